# Decodes images into pixel data that links into a program, and a header of their ids and sizes.

rules:
  bitmap:
    accepts: ["*.png", "*.bmp", "*.PNG", "*.BMP"]
    steps:
      decode:
        inputs: $(sources)
        outputs:
          - $(build)/include/$(target.name)_bitmap.h
          - $(target.work)/bitmap.c
        run: $(sbs) tool bitmap $(outputs) --name=$(target.name) $(inputs)
      compile:
        stage: default
        inputs: $(filter *.c,$(outputs.decode))
        outputs: $(target.work)/bitmap.o
        kind: compile
        tools: $(cc)
        run: $(launcher) $(cc) $(pic) $(cflags) -c $(inputs) -o $(outputs)
    provides:
      headers: ["$(filter *.h,$(outputs.decode))", $(needs.headers)]
      libraries: [$(outputs.compile), $(needs.libraries)]
