# Programs and libraries for the build machine, and the names of those for the emulator.

rules:
  tools2:
    vars:
      work: $(paths OUTPUTPATH)/tools2/$(VARIANTTYPE)
      name: $(quote $(TARGET))
      flags: [$(CFLAGS), $(quote $(OPTION_GCC))]
      compile:
        - $(COMPILER) $(flags)
        - $(prefix -D,$(quote $(CDEFS.LINUX)))
        - $(prefix -D,$(quote $(CDEFS)))
        - $(prefix -include,$(paths PREINCLUDE))
        - $(prefix -I,$(paths USERINCLUDE))
        - $(prefix -isystem,$(paths SYSTEMINCLUDE))
        # The variant header may include from there, though the .mmp file does not ask for it.
        - -idirafter $(paths EPOCINCLUDE)
        - -remap -idirafter $(work)
    steps:
      spellings:
        inputs: $(sources)
        outputs: $(work)/header.gcc
        depfile: $(work)/header.d
        # It lists folders, and must not run again whenever one of them changes.
        trace: false
        run: >-
          $(sbs) tool spellings $(work) $(prefix -I,$(paths USERINCLUDE))
          $(prefix -I,$(paths SYSTEMINCLUDE)) $(inputs)
      compile:
        each: $(sources)
        after: $(outputs.spellings)
        outputs: $(work)/$(if $(SAME_NAMES),$(source.path),$(stem)).o
        depfile: $(outputs).d
        kind: compile
        run: $(compile) -MD -MF $(depfile) -o $(outputs) $(source)

  tools2.lib:
    extends: tools2
    steps:
      archive:
        inputs: $(outputs.compile)
        outputs: $(paths RELEASEPATH)/$(name).a
        response_file: $(work)/archive.rsp
        run: rm -f $(outputs) && $(ARCHIVER) crs $(outputs) $(inputs)
        release: true
    provides:
      libraries: $(outputs.archive)

  tools2.exe:
    extends: tools2
    vars:
      reports: $(if $(goal.what),,$(linker-reports $(LINKER),$(flags) $(LFLAGS) $(LINKER_OPTIONS)))
    steps:
      link:
        inputs:
          - $(outputs.compile)
          - $(foreach it,$(quote $(STATICLIBRARY)),$(paths RELEASEPATH)/lib$(it).a)
        after: $(needs.gate)
        outputs: $(paths RELEASEPATH)/$(name)
        depfile: $(work)/link.d
        response_file: $(work)/link.rsp
        kind: link
        run: >-
          $(LINKER) $(if $(reports),-Xlinker --dependency-file=$(depfile)) $(flags) $(LFLAGS) -o $(outputs) $(inputs)
          $(prefix -l,$(LIBS.LINUX)) $(LINKER_OPTIONS)
      install:
        when: $(TOOLSPATH)
        inputs: $(outputs.link)
        outputs: $(paths TOOLSPATH)/$(name)
        run: cp -f $(inputs) $(outputs)
        release: true

  # These are planned only for --what, --check and the goals that clean.
  winscw.exe:
    vars:
      release: $(paths RELEASEPATH)/winscw/$(VARIANTTYPE)
      file: $(quote $(TARGET).$(if $(REQUESTEDTARGETEXT),$(REQUESTEDTARGETEXT),$(TARGETTYPE)))
      image: $(release)$(if $(IN_SYS_BIN),/z/$(quote $(TARGETPATH)))/$(file)
      images: [$(image), "$(if $(IN_SYS_BIN),$(if $(COPY_FOR_STATIC_LINKAGE),$(release)/$(file)))"]
      map: $(if $(filter urel,$(VARIANTTYPE)),$(image).map)
      imported: $(DEFFILEKEYWORD)
      library: $(paths RELEASEPATH)/winscw/udeb/$(quote $(EXPORTLIBRARY)).lib
    steps:
      listed:
        outputs:
          - $(images)
          - $(map)
          - $(if $(NOEXPORTLIBRARY),,$(if $(imported),$(if $(DEFFILE)$(EXPORTUNFROZEN),$(library))))
        run: "false"
        release: true
  winscw.dll: {extends: winscw.exe, vars: {imported: "yes"}}
  winscw.lib: {extends: winscw.exe, vars: {map: []}}
  winscw.implib: {extends: winscw.dll, vars: {images: [], map: []}}
  winscw.none: {}
  winscw.ani: {extends: winscw.exe}
  winscw.exexp: {extends: winscw.dll}
  winscw.fsy: {extends: winscw.exe}
  winscw.kdll: {extends: winscw.dll}
  winscw.kext: {extends: winscw.exe}
  winscw.klib: {extends: winscw.lib}
  winscw.ldd: {extends: winscw.exe}
  winscw.pdd: {extends: winscw.exe}
  winscw.pdl: {extends: winscw.exe}
  winscw.pdll: {extends: winscw.dll}
  winscw.plugin: {extends: winscw.exe}
  winscw.plugin3: {extends: winscw.exe}
  winscw.stddll: {extends: winscw.dll}
  winscw.stdexe: {extends: winscw.exe}
  winscw.stdlib: {extends: winscw.lib}
  winscw.textnotifier2: {extends: winscw.exe}
  winscw.var: {extends: winscw.dll}
