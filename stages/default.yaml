# Compiles, archives and links C and C++, and runs the commands that name no other stage.

rules:
  # What a target with `run` and no `rule` uses.
  command:
    steps:
      run:
        inputs: [$(sources), $(needs.outputs)]
        release: true
    provides:
      headers: $(jobs.run)
      libraries: ["$(filter *.o *.a *.so,$(outputs.run))"]

  # Object files, which a program or shared library that needs them links whole.
  objects:
    vars:
      objects:
        - $(outputs.compile)
        - $(outputs.compile_cxx)
        - $(filter *.o,$(sources))
      libraries: ["$(filter *.a *.so,$(sources))", $(needs.libraries)]
      all_ldlibs: [$(ldlibs), $(needs.ldlibs)]
      uses_cxx: ["$(if $(outputs.compile_cxx),yes)", $(needs.uses_cxx)]
      compile_c: [$(launcher), $(cc), $(optimize), $(pic), $(preprocess), $(cflags), $(conlyflags)]
      compile_cxx: [$(launcher), $(cxx), $(optimize), $(pic), $(preprocess), $(cflags), $(cxxflags)]
    accepts: ["*.h", "*.hh", "*.hpp", "*.hxx", "*.inc", "*.inl", "*.o", "*.a", "*.so"]
    steps:
      compile: &compile
        each: $(sources)
        match: ["*.c", "*.s", "*.S"]
        after: ["$(filter *.h *.hh *.hpp *.hxx *.inc *.inl,$(sources))", $(needs.headers)]
        outputs: $(target.work)/$(source.path).o
        depfile: $(target.work)/$(source.path).d
        pool: $(compile_pool)
        tools: $(cc)
        run: $(compile_c) -MD -MF $(depfile) -c $(source) -o $(outputs)
      compile_cxx:
        <<: *compile
        match: ["*.cc", "*.cpp", "*.cxx", "*.c++", "*.C"]
        tools: $(cxx)
        run: $(compile_cxx) -MD -MF $(depfile) -c $(source) -o $(outputs)
    provides:
      outputs: $(objects)
      libraries: [$(objects), $(libraries)]
      ldlibs: $(all_ldlibs)
      uses_cxx: $(uses_cxx)

  lib:
    extends: objects
    steps:
      archive:
        inputs: $(objects)
        outputs: $(build)/lib/lib$(target.name).a
        tools: $(ar)
        # `ar` adds to an archive that is there, so an object that was dropped would stay.
        run: rm -f $(outputs) && $(ar) qcsD $(outputs) $(inputs)
        release: true
    provides:
      outputs: $(outputs.archive)
      libraries: [$(outputs.archive), $(libraries)]

  exe:
    extends: objects
    vars:
      pic: []
      linker: $(if $(uses_cxx),$(cxx),$(cc))
      # Shared libraries are found beside the program, wherever the build folder is moved.
      rpath: -Wl,-rpath,'$ORIGIN/../lib'
      link_flags: [$(optimize), $(cflags), $(ldflags), "$(if $(filter *.so,$(libraries)),$(rpath))"]
    steps:
      link:
        inputs: [$(objects), $(libraries)]
        outputs: $(build)/bin/$(target.name)
        tools: $(linker)
        run: $(linker) $(link_flags) -o $(outputs) $(inputs) $(all_ldlibs)
        release: true
    provides:
      outputs: $(outputs.link)
      libraries: []
      ldlibs: []
      uses_cxx: []

  dll:
    extends: exe
    vars:
      pic: -fPIC
      link_flags+: [-shared, -Xlinker, -soname, -Xlinker, lib$(target.name).so]
    steps:
      link:
        outputs: $(build)/lib/lib$(target.name).so
    provides:
      libraries: [$(outputs.link), "$(filter *.a *.so,$(libraries))"]
      ldlibs: $(all_ldlibs)
      uses_cxx: $(uses_cxx)
