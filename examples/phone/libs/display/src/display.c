#include <stdio.h>
#include <string.h>

#include "display.h"

void display_rule(void)
{
    putchar('+');
    for (int column = 0; column < SCREEN_COLUMNS + 2; column++)
        putchar('-');
    puts("+");
}

void display_text(const char *left, const char *right)
{
    printf("| %s%*s |\n", left, SCREEN_COLUMNS - (int)strlen(left), right);
}

void display_pixels(char *out, const unsigned char *rgba, int width)
{
    for (int x = 0; x < width; x++, rgba += 4)
        out[x] = rgba[3] > 127 && rgba[0] + rgba[1] + rgba[2] < 384 ? '#' : ' ';
    out[width] = '\0';
}
