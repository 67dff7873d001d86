exports: [inc/display.h]
targets:
  display: {rule: lib, sources: [src/*.c]}
