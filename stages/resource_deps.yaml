# Finds which headers each resource includes, before those of other resources exist,
# so that the next stage can run in parallel and still in the right order.

rules:
  # The first step of `resource`.
  resource_deps:
    vars:
      # Without -undef, the words `linux` and `unix` would turn into 1.
      resource_cpp: [$(cc), -E, -x, c, -w, -undef, -DSBS_RESOURCE, $(preprocess)]
    accepts: "*"
    steps:
      scan:
        stage: resource_deps
        each: $(sources)
        outputs: $(target.work)/$(source.path).order
        depfile: $(target.work)/$(source.path).order.d
        kind: compile
        tools: $(cc)
        # It looks at the next stage's headers, but only to keep them from the preprocessor.
        trace: false
        run: >-
          $(sbs) tool includes $(source) --headers $(build)/include
          --output $(outputs) --depfile $(depfile) -- $(resource_cpp)
