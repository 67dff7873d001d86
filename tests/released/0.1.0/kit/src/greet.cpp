#include <stdio.h>
#include "inc\word.h"
int main() { puts(WORD); }
