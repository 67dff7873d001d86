# Puts files where the other stages, and the product, look for them.

rules:
  export:
    steps:
      export:
        each: $(sources)
        outputs: $(build)/include/$(source.name)
        run: cp -f $(source) $(outputs)
        release: true
