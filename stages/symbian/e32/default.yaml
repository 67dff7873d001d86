# Programs and libraries for a device: one rule for each TARGETTYPE, all of them made of `e32`.

rules:
  e32:
    vars:
      # What tells the types apart.
      extension: []         # the file's, unless TARGET has one
      postlink_type: []     # elf2e32's name for the type; without it nothing is linked
      archives: []
      macros: []
      folders: []           # searched for includes after the .mmp file's own
      kernel: []            # compiled as ARM code, with no exceptions and the kernel's runtime
      standard: []          # standard C++, with every symbol visible
      entry: _E32Dll
      entry_library: edll.lib
      stub: edllstub.lib
      user_runtime: $(USER_STATIC_RUNTIME_LIB)
      more_static: []
      more_imported: []
      uid1: "10000079"
      uid2: $(UID2)
      exports: []           # whether it can export anything
      fixed_export: []      # the one function that a plug-in of this type exports
      frozen: []            # the .def file that elf2e32 is given
      imported: []          # whether others link to it, through an import library
      postlink_flags: []

      platform: $(VARIANTPLATFORM)$(FEATUREVARIANTNAME)
      work: $(paths OUTPUTPATH)/$(platform)/$(VARIANTTYPE)
      release: $(paths RELEASEPATH)/$(platform)/$(VARIANTTYPE)
      name: $(quote $(TARGET))
      suffix: $(if $(REQUESTEDTARGETEXT),$(quote $(REQUESTEDTARGETEXT)),$(extension))
      image: $(release)/$(name)$(if $(EXPLICITVERSION),{$(VERSIONHEX)}).$(suffix)
      map: $(release)/$(name).$(suffix).map
      generated: $(work)/$(name){$(VERSIONHEX)}
      link_as: $(quote $(LINKASNAME){$(VERSIONHEX)}$(LINKASUID).$(if $(LINKASTYPE),$(LINKASTYPE),$(suffix)))
      identity:
        - --sid=0x$(if $(SECUREID),$(SECUREID),$(if $(UID3),$(UID3),0))
        - --version=$(VERSION)

      stdcpp: $(if $(NOSTDCPP),,$(STDCPP))
      code:
        - $(CC) $(SYMBIAN_CCFLAGS) $(if $(DEBUG_INFO),-g) $(DEBUG_FORMAT)
        - $(if $(kernel),-fno-exceptions,$(EXCEPTIONS)) -funsigned-bitfields
        - $(CC_WARNINGS_CONTROL_OPTION)
        - $(CC_ERRORS_CONTROL_OPTION)
        - $(TARGET_ARCH_OPTION) $(AAPCS_OPTION) -c
        - $(if $(kernel)$(ALWAYS_BUILD_AS_ARM),-marm,-mthumb -D__MARM_THUMB__)
        - -mfloat-abi=$(COMPILER_FPU_DEFAULT)
        - $(if $(standard),-fvisibility=default)
        - $(quote $(OPTION_GCCE))
        - -D__MARM_INTERWORK__
        - $(prefix -D,$(quote $(CDEFS)))
        - $(prefix -D,$(macros))
        - $(if $(kernel),-D__KERNEL_MODE__)
        - $(if $(standard)$(stdcpp),-D__SYMBIAN_STDCPP_SUPPORT__)
      includes:
        - $(prefix -I,$(paths USERINCLUDE))
        - $(prefix -I,$(paths SYSTEMINCLUDE))
        - $(prefix -I,$(paths folders))
        - $(if $(stdcpp),-I$(paths STDCPP_INCLUDE))
      search: [$(includes), -remap -I$(work)]
      as_c: [$(C_LANG_OPTION), -include $(paths PREINCLUDE)]
      as_cpp: [$(CPP_LANG_OPTION), -include $(paths PREINCLUDE)]
      object: $(work)/$(if $(SAME_NAMES),$(source.path),$(stem))$(if $(filter *.cia *.CIA *.Cia,$(source)),_).o
      compile: >-
        $(code)
        $(if $(filter *.c *.C,$(source)),$(as_c),$(if $(filter *.s *.S,$(source)),,$(as_cpp)))$(if
        $(filter *.cia *.CIA *.Cia,$(source)), -marm -D__CIA__) -I$(source.dir) $(search)

      lib: $(paths RUNTIME_LIBS_PATH)/
      runtime_folder: $(paths STATIC_RUNTIME_DIR)/
      runtime: $(runtime_folder)$(if $(kernel),$(KERNEL_STATIC_RUNTIME_LIB),$(user_runtime))
      first: $(runtime_folder)$(entry_library)
      static_names: [$(STATICLIBRARY), $(more_static)]
      static: $(foreach it,$(quote $(static_names)),$(paths STATIC_LIBRARY_DIR)/$(it).lib)
      standard_new: $(if $(NOSTDCPP),,$(standard)$(if $(SUPPORTS_STDCPP_NEWLIB),$(STDCPP)))
      tagged: $(if $(SUPPORTS_STDCPP_NEWLIB),$(stdcpp))
      user_imports:
        - $(if $(OWN_RUNTIME),,$(if $(NEWLIB),$(NEWLIB),$(if $(standard_new),$(DEFAULT_STDCPP_NEWLIB),$(DEFAULT_SYMBIAN_NEWLIB))))
        - $(RUNTIME_LIBS_LIST)
      imports:
        - $(if $(filter udeb,$(VARIANTTYPE)),$(LIBRARY_DEBUG),$(LIBRARY))
        - $(more_imported)
        - $(if $(kernel)$(ARMRT),,$(user_imports))
      libraries:
        - $(outputs.expgen)
        - $(prefix $(runtime_folder),$(stub))
        - $(runtime)
        - $(static)
        - $(prefix $(lib),$(quote $(imports)))
      check: $(CHECKLIB) $(if $(tagged),stdc++,symc++) --elf $(static) &&
      strip: -Wl,--strip-debug
      linker: -Wl,

      compression: $(if $(filter paged,$(PAGEDCODE_OPTION))$(filter BYTEPAIRCOMPRESSTARGET,$(COMPRESSION)),bytepair,$(if $(filter INFLATECOMPRESSTARGET,$(COMPRESSION)),inflate,$(POSTLINKER_COMPRESSION_DEFAULT)))
      heap: --heap=0x$(EPOCHEAPSIZEMIN),0x$(EPOCHEAPSIZEMAX)
      postlink:
        - $(ELF2E32) $(identity) --capability=$(quote $(CAPABILITY)) --linkas=$(link_as)
        - --fpu=$(POSTLINKER_FPU_DEFAULT) --targettype=$(postlink_type)
        - --output=$(image) --elfinput=$(image).sym --uid1=0x$(uid1)
        - $(prefix --uid2=0x,$(uid2))
        - $(prefix --uid3=0x,$(UID3))
        - $(prefix --vid=0x,$(VENDORID))
        - $(if $(outputs.expgen),--customdlltarget)
        - $(if $(ARMLIBS),--excludeunwantedexports)
        - $(if $(EPOCALLOWDLLDATA),--dlldata)
        - $(prefix --priority=,$(EPOCPROCESSPRIORITY))
        - $(prefix --stack=0x,$(EPOCSTACKSIZE))
        - $(if $(EPOCHEAPSIZEMIN),$(heap))
        - $(if $(EPOCFIXEDPROCESS),--fixedaddress)
        - $(if $(SMPSAFE),--smpsafe)
        - $(prefix --definput=,$(frozen))
        - $(if $(EXPORTUNFROZEN),--unfrozen)
        - $(if $(fixed_export),--sysdef='$(fixed_export)$(ordinal)')
        - $(postlink_flags)
        - $(if $(exports),--defoutput=$(generated).def --dso=$(generated).dso)
        - $(if $(if $(DEBUGGABLE_UDEBONLY),$(filter udeb,$(VARIANTTYPE)),$(DEBUGGABLE)),--debuggable)
        - $(if $(POSTLINKER_SUPPORTS_WDP),--codepaging=$(PAGEDCODE_OPTION) --datapaging=$(PAGEDDATA_OPTION),$(old_paging))
        - $(if $(filter NOCOMPRESSTARGET,$(COMPRESSION)),--uncompressed,--compressionmethod=$(compression))
        - --libpath=$(paths RUNTIME_LIBS_PATH)
      ordinal: ",1;"
      old_paging: --$(if $(filter default,$(PAGEDCODE_OPTION)),defaultpaged,$(PAGEDCODE_OPTION))

      versioned_dso: $(lib)$(quote $(VERSIONED_LIBRARY)).dso
      plain_dso: $(if $(EXPLICITVERSION),,$(lib)$(quote $(EXPORTLIBRARY)).dso)
      from_def: $(if $(imported),$(if $(EXPORTUNFROZEN),,$(DEFFILE)))
      from_image: $(if $(imported),$(if $(postlink_type),$(EXPORTUNFROZEN)))
      definitions: $(if $(PREPDEF),$(outputs.prepdef),$(paths DEFFILE))

    steps:
      prepdef:
        when: $(if $(from_def),$(PREPDEF))
        inputs: $(paths DEFFILE)
        outputs: $(paths SBS_BUILD_DIR)/def/$(quote $(VERSIONED_LIBRARY)).prep
        run: $(PREPDEF) $(inputs) $(outputs)
      importlibversioned:
        when: $(from_def)
        inputs: $(definitions)
        outputs: $(versioned_dso)
        run: $(ELF2E32) $(identity) --definput=$(inputs) --dso=$(outputs) --linkas=$(link_as)
        release: true

      spellings:
        when: $(if $(postlink_type)$(archives),$(sources))
        inputs: $(sources)
        outputs: $(work)/header.gcc
        depfile: $(work)/header.d
        # It lists folders, and must not run again whenever one of them changes.
        trace: false
        run: $(sbs) tool spellings $(work) $(includes) $(paths PREINCLUDE) $(paths PRODUCT_INCLUDE) $(inputs)
      compile:
        when: $(postlink_type)$(archives)
        each: $(sources)
        after: $(outputs.spellings)
        outputs: $(object)
        depfile: $(outputs).d
        kind: compile
        run: $(compile) -MD -MF $(depfile) -o $(outputs) $(source)
      preprocess:
        when: $(goal.preprocess)
        each: $(sources)
        after: $(outputs.spellings)
        outputs: $(source).$(platform).$(VARIANTTYPE).$(name).$(suffix).pre
        run: $(compile) -E -o $(outputs) $(source)
      listing:
        when: $(goal.listing)
        each: $(sources)
        after: $(outputs.spellings)
        outputs: $(source.dir)/$(stem).$(platform).$(VARIANTTYPE).$(name).$(suffix).lst
        run: $(compile) -S -o $(outputs) $(source)

      archive:
        when: $(archives)
        inputs: ["$(if $(tagged),$(paths STDCPPTAGFILE))", $(outputs.compile)]
        outputs: $(release)/$(name).lib
        response_file: $(work)/archive.rsp
        run: rm -f $(outputs) && $(AR) cr $(outputs) $(inputs)
        release: true

      # Exports that come from a static library reach the image only if something refers to them.
      expgen:
        when: $(if $(postlink_type),$(if $(DEFFILE),$(STATICLIBRARY)$(ARMLIBS)$(ARMRT)))
        inputs: $(paths DEFFILE)
        outputs: $(generated).exp
        side_effects: $(generated).s
        run: >-
          $(ELF2E32) --definput=$(inputs) --dump=a --asm=gas --output=$(generated).s &&
          $(ASM) -c $(TARGET_ARCH_OPTION) $(AAPCS_OPTION) -o $(outputs) $(generated).s
      link:
        when: $(postlink_type)
        inputs: $(outputs.compile)
        reads: [$(first), $(libraries)]
        after: $(needs.gate)
        outputs: [$(image).sym, $(generated).map]
        response_file: $(work)/link.rsp
        # No release of GCCE has a linker that can list its inputs, so they come from the arguments.
        kind: link
        run: >-
          $(if $(SUPPORTS_STDCPP_NEWLIB),$(if $(CHECKLIB),$(if $(static),$(check))))
          $(LD) $(LINKER_MISC_FLAGS) $(LINKER_DEFAULT_LIB_PATHS) $(SYMBIAN_LINK_FLAGS)
          $(if $(DEBUG_INFO),,$(strip)) -Wl,-shared $(RW_BASE) -Wl,--default-symver
          -Wl,-soname=$(link_as) -Wl,--entry=$(entry) -Wl,-u,$(entry),$(first)
          -o $(image).sym -Wl,-Map=$(generated).map $(prefix $(linker),$(quote $(LINKEROPTION_GCCE)))
          $(inputs) -Wl,--start-group $(runtime) -Wl,--end-group $(libraries) $(LINKER_DEFAULT_LIBS)
      postlink:
        when: $(postlink_type)
        inputs: $(outputs.link)
        reads: $(frozen)
        outputs: [$(image), $(map)]
        side_effects: [$(generated).def, $(generated).dso]
        run: $(postlink) && cp -f $(generated).map $(map)
        release: true

      importlibunfrozen:
        when: $(from_image)
        reads: $(outputs.link)
        after: $(outputs.postlink)
        outputs: $(versioned_dso)
        run: cp -f $(generated).dso $(outputs)
        release: true
      importlib:
        when: $(if $(from_def)$(from_image),$(plain_dso))
        inputs: $(versioned_dso)
        outputs: $(plain_dso)
        run: cp -f $(inputs) $(outputs)
        release: true
      # Until its exports are frozen a library has no import library, yet --what names one.
      listed:
        when: $(if $(goal.what),$(if $(from_def)$(from_image),,$(imported)))
        outputs: [$(versioned_dso), $(plain_dso)]
        run: "false"
        release: true
      vmap:
        when: $(if $(goal.what),$(if $(FEATUREVARIANTNAME),$(postlink_type)))
        outputs: $(image).vmap
        run: "false"
        release: true
      freeze:
        when: $(if $(goal.freeze),$(if $(postlink_type),$(imported)$(frozen)))
        after: $(outputs.postlink)
        pool: freeze
        trace: false
        run: >-
          mkdir -p "$$(dirname $(paths RESOLVED_DEFFILE))" &&
          $(EFREEZE) $(EFREEZE_REMOVE_OPTION) $(paths RESOLVED_DEFFILE) $(generated).def
    provides:
      libraries: [$(outputs.archive), $(outputs.importlibversioned), $(outputs.importlib)]

  e32.lib: {extends: e32, vars: {extension: lib, archives: "yes"}}
  e32.stdlib: {extends: e32.lib, vars: {standard: "yes"}}
  e32.klib: {extends: e32.lib, vars: {kernel: "yes"}}
  e32.implib: {extends: e32, vars: {suffix: dll, imported: "yes"}}
  e32.none: {}

  e32.exe:
    extends: e32
    vars:
      extension: exe
      postlink_type: EXE
      macros: __EXE__
      entry: _E32Startup
      entry_library: $(if $(FIRSTLIB),$(quote $(FIRSTLIB)),eexe.lib)
      stub: []
      user_runtime: $(if $(EPOCNESTEDEXCEPTIONS),$(USER_STATIC_RUNTIME_LIB_NESTED_EXCEPTIONS),$(USER_STATIC_RUNTIME_LIB))
      uid1: 1000007a
  e32.stdexe:
    extends: e32.exe
    vars:
      <<: &standard
        standard: "yes"
        folders: $(EPOCINCLUDE)/stdapis
        more_imported: euser.dso
        uid2: $(if $(UID2),$(UID2),20004c45)
        postlink_flags+: --namedlookup
      postlink_type: STDEXE
      more_static: $(if $(WCHARENTRYPOINT),libwcrt0,libcrt0)
  e32.exexp:
    extends: e32.exe
    vars:
      <<: &exporting
        exports: "yes"
        frozen: $(paths DEFFILE)
        imported: $(if $(NOEXPORTLIBRARY),,yes)
        postlink_flags: $(if $(imported),,--ignorenoncallable)
      postlink_type: EXEXP
      EPOCALLOWDLLDATA: 1
      # The kernel itself is one of these.
      kernel: $(filter kc_exe* KC_EXE*,$(FIRSTLIB))

  e32.dll:
    extends: e32
    vars: {<<: *exporting, extension: dll, postlink_type: DLL, macros: __DLL__}
  e32.pdll: {extends: e32.dll}
  e32.stddll:
    extends: e32.dll
    vars: {<<: *standard, postlink_type: STDDLL}

  # These export one function that their loader knows, and heed a .def file only if it is named.
  e32.plugin:
    extends: e32.dll
    vars:
      postlink_type: PLUGIN
      fixed_export: _Z24ImplementationGroupProxyRi
      uid2: 10009D8D
      <<: &if_named
        frozen: $(if $(DEFFILEKEYWORD),$(paths DEFFILE))
        imported: $(if $(NOEXPORTLIBRARY),,$(DEFFILEKEYWORD))
  e32.plugin3:
    extends: e32.plugin
    vars: {postlink_type: PLUGIN3, uid2: 10009D93}
  e32.ani:
    extends: e32.plugin
    vars: {extension: ani, postlink_type: ANI, fixed_export: _Z15CreateCAnimDllLv, uid2: 10003b22}
  e32.fsy:
    extends: e32.plugin
    vars: {extension: fsy, postlink_type: FSY, fixed_export: CreateFileSystem, uid2: 100039df}
  e32.pdl:
    extends: e32.plugin
    vars: {extension: pdl, postlink_type: PDL, fixed_export: _Z17NewPrinterDeviceLv, uid2: 10003b1c}
  e32.textnotifier2:
    extends: e32.plugin
    vars:
      postlink_type: TEXTNOTIFIER2
      fixed_export: _Z13NotifierArrayv
      uid2: 101fe38b
      frozen: $(paths DEFFILE)

  e32.kdll:
    extends: e32.dll
    vars:
      kernel: "yes"
      entry_library: ekll.lib
      folders:
        [$(EPOCINCLUDE)/nkern, $(EPOCINCLUDE)/kernel/arm, $(EPOCINCLUDE)/memmodel/epoc,
         $(EPOCINCLUDE)/kernel, $(EPOCINCLUDE)/nkern/arm]
      postlink_flags: []
  e32.kext:
    extends: e32.kdll
    vars:
      postlink_type: KEXT
      entry_library: eext.lib
      imported: $(if $(NOEXPORTLIBRARY),,$(DEFFILE))
      postlink_flags: $(if $(imported),,--ignorenoncallable)
  e32.ldd:
    extends: e32.kext
    vars:
      extension: ldd
      postlink_type: LDD
      entry_library: edev.lib
      fixed_export: _Z19CreateLogicalDevicev
      uid2: 100000af
  e32.pdd:
    extends: e32.ldd
    vars:
      extension: pdd
      postlink_type: PDD
      fixed_export: _Z20CreatePhysicalDevicev
      uid2: 100039d0
      imported: $(DEFFILE)
  e32.var:
    extends: e32.kdll
    vars:
      <<: *if_named
      postlink_type: VAR
      entry_library: evar.lib
      fixed_export: _Z17VariantInitialisev
  e32.var2:
    extends: e32.var
    vars: {postlink_type: VAR2, fixed_export: VariantInitialise}
