# The makes that can run a stage, beside `wmake`, which is part of sbs.

engines:
  make:
    command: make
    wrap: true
  emake:
    command: emake
    annofile: --emake-annofile=
