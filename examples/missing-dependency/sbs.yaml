# `hello` includes the header that `version` makes, and does not say so.
targets:
  version:
    outputs: [$(build)/include/version.h]
    run: sleep 1; echo '#define VERSION "1.0"' > $(outputs)
  hello:
    rule: exe
    sources: [hello.c]
