#include <stdio.h>

const char *fragile(void);

int main(void)
{
#ifdef __OPTIMIZE__
    puts("main.c is optimised");
#endif
    printf("fragile.c is %s\n", fragile());
}
