# Preprocesses text with the configuration's macros, and turns it into strings that link into
# a program, and a header of their ids. A resource may include a bitmap's header or another's.

rules:
  resource:
    extends: resource_deps
    steps:
      preprocess:
        each: $(sources)
        order: $(target.work)/$(source.path).order
        searches: [$(paths includes), $(build)/include]
        outputs: $(target.work)/$(source.path).i
        depfile: $(target.work)/$(source.path).d
        kind: compile
        tools: $(cc)
        run: $(resource_cpp) -MD -MF $(depfile) $(source) -o $(outputs)
      resource:
        inputs: $(outputs.preprocess)
        outputs:
          - $(build)/include/$(target.name)_resource.h
          - $(target.work)/resource.c
        run: $(sbs) tool resource $(outputs) --name=$(target.name) $(inputs)
      compile:
        stage: default
        inputs: $(filter *.c,$(outputs.resource))
        outputs: $(target.work)/resource.o
        kind: compile
        tools: $(cc)
        run: $(launcher) $(cc) $(pic) $(cflags) -c $(inputs) -o $(outputs)
    provides:
      headers: ["$(filter *.h,$(outputs.resource))", $(needs.headers)]
      libraries: [$(outputs.compile), $(needs.libraries)]
