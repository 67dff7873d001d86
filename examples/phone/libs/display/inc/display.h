#ifndef DISPLAY_H
#define DISPLAY_H

#ifdef __cplusplus
extern "C" {
#endif

void display_rule(void);
void display_text(const char *left, const char *right);
/* Draws one row of RGBA pixels into `out`, which has room for width + 1 characters. */
void display_pixels(char *out, const unsigned char *rgba, int width);

#ifdef __cplusplus
}
#endif

#endif
