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

  # Object files. A program or shared library that needs them links them whole; a library holds them.
  objects:
    vars:
      objects:
        - $(outputs.compile)
        - $(outputs.compile_cxx)
        - $(filter *.o,$(sources))
      libraries: ["$(filter *.a *.so,$(sources))", $(needs.libraries)]
      all_ldlibs: [$(ldlibs), $(linked.ldlibs)]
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
        kind: compile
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
        inputs: [$(objects), "$(filter *.o,$(libraries))"]
        outputs: $(build)/lib/lib$(target.name).a
        response_file: $(job.prefix).rsp
        tools: $(ar)
        # `ar` adds to an archive that is there, so an object that was dropped would stay.
        # Given `s`, GNU ar compares every pair of names. It writes the index without being told to.
        run: rm -f $(outputs) && $(ar) $(if $(filter *.rsp,$(inputs)),qcD,qcsD) $(outputs) $(inputs)
        release: true
    provides:
      outputs: $(outputs.archive)
      libraries: [$(outputs.archive), "$(filter-out *.o,$(libraries))"]

  exe:
    extends: objects
    vars:
      pic: []
      linker: $(if $(uses_cxx),$(cxx),$(cc))
      # Shared libraries are found beside the program, wherever the build folder is moved.
      rpath: -Wl,-rpath,'$ORIGIN/../lib'
      link_flags: [$(optimize), $(cflags), $(ldflags), "$(if $(filter *.so,$(libraries)),$(rpath))"]
      link_report: $(if $(linker-reports $(linker),$(link_flags) $(ldlibs)),-Xlinker --dependency-file=$(depfile))
    steps:
      link:
        # An archive may hold one of these objects too, and must come too late to supply it.
        inputs: [$(objects), "$(filter *.o,$(libraries))", "$(filter-out *.o,$(libraries))"]
        outputs: $(build)/bin/$(target.name)
        depfile: $(job.prefix).d
        response_file: $(job.prefix).rsp
        kind: link
        tools: $(linker)
        run: $(linker) $(link_report) $(link_flags) -o $(outputs) $(inputs) $(link-once $(all_ldlibs))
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

  # One source to the one object file that the variable `object` names.
  object:
    extends: objects
    accepts: "*"
    steps:
      compile: &object {outputs: $(object), reads: $(sources)}
      compile_cxx: *object
    provides:
      libraries: $(needs.libraries)

  # A name for other targets and files.
  virtual:
    provides:
      outputs: [$(sources), $(needs.outputs)]

  # A folder that has its own Makefile. List under `outputs` the files that others use.
  make:
    vars: {make: make, goals: [], makeflags: []}
    accepts: "*"
    steps:
      make:
        each: $(sources)
        submake: true
        run: $(make) --no-print-directory -C $(source) $(makeflags) $(goals)
        release: true
    provides:
      headers: [$(jobs.make), $(needs.headers)]
      libraries: ["$(filter *.o *.a *.so,$(outputs.make))", $(needs.libraries)]

  # A PDF from each LaTeX source. The files that it reads are found from LaTeX's own record.
  latex:
    vars:
      latex: pdflatex
      bibtex: bibtex
    accepts: "*.tex"
    steps:
      latex:
        each: $(sources)
        outputs: $(build)/doc/$(stem).pdf
        side_effects: $(target.work)/$(source.path).notes
        depfile: $(target.work)/$(source.path).d
        tools: $(latex)
        release: true
        run: |
          set -e; notes=$(target.work)/$(source.path).notes; from=`dirname $(source)`
          export TEXINPUTS="$from:$TEXINPUTS" BIBINPUTS="$from:$BIBINPUTS" openout_any=a
          rm -rf "$notes"; mkdir -p "$notes"
          sed -n 's,^[^%]*\\include{\([^}]*\)/.*,\1,p' $(source) | while read -r part; do mkdir -p "$notes/$part"; done
          quietly() { "$@" >"$notes/said" || { cat "$notes/said"; exit 1; }; }
          pass() { quietly $(latex) -interaction=nonstopmode -halt-on-error -file-line-error -recorder -jobname=doc -output-directory="$notes" $(source); }
          pass
          if grep -q '^\\bibdata' "$notes/doc.aux"; then quietly $(bibtex) "$notes/doc"; pass; fi
          pass
          if grep -q 'Rerun to get' "$notes/doc.log"; then pass; fi
          { sed -n 's/^INPUT //p' "$notes/doc.fls"; find "$from" -maxdepth 1 -name '*.bib'; } | grep -vF "$notes/" | sort -u | sed 's/[ #]/\\&/g; s/^/pdf: /' >$(depfile)
          mv "$notes/doc.pdf" $(outputs)
