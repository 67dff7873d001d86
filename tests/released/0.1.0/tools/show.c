#include <stdio.h>
#include "greeting.h"
#include "icons_bitmap.h"
#include "menu_resource.h"

int main(void) {
    printf("%s %s %d\n", GREETING, icons_bitmaps[ICONS_SIGNAL].name, MENU_COUNT);
    return 0;
}
