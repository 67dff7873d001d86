# Devices: ARM processors, compiled for with GCCE.

variants:
  arm:
    extends: root
    env:
      ELF2E32: SBS_ELF2E32
      CHECKLIB: SBS_CHECKLIB
      PREPDEF: SBS_PREPDEF
      EFREEZE: SBS_EFREEZE
    vars:
      RULES: e32
      DEFFILE_FOLDER: eabi
      TEST_FOLDER: $(DRIVE_Z)/test
      SMP: []
      PLATMACROS.TOOLCHAIN: []
      PLATMACROS.CONFIG: []
      PLATMACROS.VAR: []
      PLATMACROS.WINDOWS:
        [$(PLATMACROS.TOOLCHAIN), EPOC32, MARM, EABI, GENERIC_MARM, MARM_ARMV5,
         $(PLATMACROS.CONFIG), $(PLATMACROS.VAR)]
      ARMMACROS.CONFIG: []
      ARMMACROS.VAR: []
      ARMMACROS: [__MARM_ARMV5__, $(ARMMACROS.CONFIG), $(ARMMACROS.VAR)]
      CDEFS:
        [__SUPPORT_CPP_EXCEPTIONS__, _UNICODE, __SYMBIAN32__, __EPOC32__, __MARM__, __EABI__,
         '__PRODUCT_INCLUDE__="$(PRODUCT_INCLUDE)"', $(MMPDEFS), $(ARMMACROS)]

      ELF2E32: $(paths EPOCTOOLS)/elf2e32
      CHECKLIB: $(paths EPOCTOOLS)/checklib
      PREPDEF: [$(PERL), $(paths EPOCTOOLS)/prepdef.pl]
      EFREEZE: [$(PERL), $(paths EPOCTOOLS)/efreeze.pl]
      STDCPPTAGFILE: $(EPOCROOT)/epoc32/tools/tag/tag_elf
      IF_PRESENT: [CHECKLIB, PREPDEF, STDCPPTAGFILE]
      EFREEZE_REMOVE_OPTION: []
      POSTLINKER_SUPPORTS_WDP: 1
      POSTLINKER_COMPRESSION_DEFAULT: inflate
      POSTLINKER_FPU_DEFAULT: softvfp
      SUPPORTS_STDCPP_NEWLIB: 1

      RUNTIME_LIBS_PATH: $(EPOCROOT)/epoc32/release/armv5/lib
      STATIC_LIBRARY_DIR: $(EPOCROOT)/epoc32/release/$(VARIANTPLATFORM)/$(VARIANTTYPE)
      STATIC_RUNTIME_DIR: $(EPOCROOT)/epoc32/release/$(VARIANTPLATFORM)/$(VARIANTTYPE)
      DEFAULT_SYMBIAN_NEWLIB: scppnwdl.dso
      DEFAULT_STDCPP_NEWLIB: stdnew.dso

      # What an .mmp file that is silent gets.
      ALWAYS_BUILD_AS_ARM: []
      ARMLIBS: []
      ARMRT: []
      CAPABILITY: NONE
      COMPRESSION: []
      DEBUGGABLE: []
      DEBUGGABLE_UDEBONLY: []
      EPOCALLOWDLLDATA: []
      EPOCFIXEDPROCESS: []
      EPOCHEAPSIZEMIN: []
      EPOCNESTEDEXCEPTIONS: []
      EPOCPROCESSPRIORITY: []
      EPOCSTACKSIZE: []
      EXPLICITVERSION: []
      EXPORTUNFROZEN: []
      FIRSTLIB: []
      LIBRARY: []
      LIBRARY_DEBUG: []
      LINKEROPTION_GCCE: []
      NEWLIB: []
      NOEXPORTLIBRARY: []
      NOSTDCPP: []
      OPTION_GCCE: []
      PAGEDCODE_OPTION: default
      PAGEDDATA_OPTION: default
      SECUREID: []
      SMPSAFE: []
      STDCPP: []
      UID2: []
      UID3: []
      VENDORID: []
      WCHARENTRYPOINT: []

  v5:
    vars:
      TRADITIONAL_PLATFORM: ARMV5$(if $(SMP),SMP)
      VARIANTPLATFORM: armv5$(SMP)
      TARGET_ARCH_OPTION: -march=armv5te
  v6:
    vars:
      TRADITIONAL_PLATFORM: ARMV6$(if $(SMP),SMP)
      VARIANTPLATFORM: armv6$(SMP)
      TARGET_ARCH_OPTION: -march=armv6
      PLATMACROS.CONFIG: ARMV6
      ARMMACROS.CONFIG: __ARMV6__
      STATIC_RUNTIME_DIR: $(EPOCROOT)/epoc32/release/armv5/$(VARIANTTYPE)
  v7:
    vars:
      TRADITIONAL_PLATFORM: ARMV7$(if $(SMP),SMP)
      VARIANTPLATFORM: armv7$(SMP)
      TARGET_ARCH_OPTION: -march=armv7-a
      PLATMACROS.CONFIG: ARMV7
      ARMMACROS.CONFIG: __ARMV7__
  9e:
    extends: v5
    vars:
      VARIANTPLATFORM: arm9e$(SMP)
      TARGET_ARCH_OPTION: -mcpu=arm9e
      PLATMACROS.CONFIG: ARM9E
      ARMMACROS.CONFIG: __ARM9E__
      STATIC_RUNTIME_DIR: $(EPOCROOT)/epoc32/release/armv5/$(VARIANTTYPE)
  smp:
    vars: {SMP: smp, CDEFS+: __SMP__, PLATMACROS.WINDOWS+: SMP}

  urel:
    vars: {VARIANTTYPE: urel, SYMBIAN_CCFLAGS: $(REL_OPTIMISATION), DEBUG_INFO: [], CDEFS+: NDEBUG}
  udeb:
    vars: {VARIANTTYPE: udeb, SYMBIAN_CCFLAGS: $(DEBUG_OPTIMISATION), DEBUG_INFO: 1, CDEFS+: _DEBUG}
  debug_info: {vars: {DEBUG_INFO: 1}}
  nodebug: {vars: {DEBUG_INFO: []}}
  dwarf3: {vars: {DEBUG_FORMAT: -gdwarf-3}}
  remove_freeze: {vars: {EFREEZE_REMOVE_OPTION: -Remove}}
  remove_unused_sections: {}

  gcce_base:
    vars:
      PLATMACROS.TOOLCHAIN: GCCE
      CDEFS+: __GCCE__
      # Without this folder, the compiler is looked for on PATH.
      GCCEBIN: []
      GCCEPREFIX: $(if $(GCCEBIN),$(paths GCCEBIN)/)arm-none-symbianelf-
      GCCECC: $(GCCEPREFIX)g++
      GCCELD: $(GCCEPREFIX)g++
      GCCEAR: $(GCCEPREFIX)ar
      CC: $(GCCECC)
      ASM: $(GCCECC)
      LD: $(GCCELD)
      AR: $(GCCEAR)
      PREINCLUDE: $(EPOCINCLUDE)/gcce/gcce.h
      STDCPP_INCLUDE: $(EPOCINCLUDE)/stdapis
      REL_OPTIMISATION: -O2
      DEBUG_OPTIMISATION: -O0
      DEBUG_FORMAT: -gdwarf-2
      EXCEPTIONS: -fexceptions
      CC_WARNINGS_CONTROL_OPTION: [-Wall, -Wno-unknown-pragmas]
      CC_ERRORS_CONTROL_OPTION: []
      AAPCS_OPTION: [-mapcs, -mthumb-interwork]
      COMPILER_FPU_DEFAULT: soft
      C_LANG_OPTION: [-x, c]
      CPP_LANG_OPTION: [-x, c++, -Wno-ctor-dtor-privacy]
      LINKER_MISC_FLAGS: -Wl,-Ttext,0x8000
      RW_BASE: -Wl,-Tdata,0x400000
      LD_WARNINGS_CONTROL_OPTION: -Wl,--no-undefined
      EXTRA_LD_OPTION: []
      SYMBIAN_LINK_FLAGS: [$(LD_WARNINGS_CONTROL_OPTION), -nodefaultlibs, $(EXTRA_LD_OPTION)]
      LINKER_DEFAULT_LIB_PATHS: []
      LINKER_DEFAULT_LIBS: [-lsupc++, -lgcc]
      RUNTIME_LIBS_LIST: [drtaeabi.dso, dfpaeabi.dso]
      KERNEL_STATIC_RUNTIME_LIB: ksrt3_1.lib
      USER_STATIC_RUNTIME_LIB: usrt3_1.lib
      USER_STATIC_RUNTIME_LIB_NESTED_EXCEPTIONS: usrt_nx_3_1.lib
  gcce4_3_2:
    extends: gcce_base
    env: {GCCEBIN: SBS_GCCE432BIN}
    vars: &gcce4_3
      PLATMACROS.VAR: [GCCE_4, GCCE_4_3]
      ARMMACROS.VAR: [__GCCE_4__, __GCCE_4_3__]
      RUNTIME_LIBS_LIST: [drtaeabi.dso, dfpaeabi.dso, dfprvct3_1.dso, drtrvct3_1.dso]
  gcce4_3_3:
    extends: gcce_base
    env: {GCCEBIN: SBS_GCCE433BIN}
    vars: *gcce4_3
  gcce4_4_1:
    extends: gcce_base
    env: {GCCEBIN: SBS_GCCE441BIN}
    vars:
      PLATMACROS.VAR: [GCCE_4, GCCE_4_4]
      ARMMACROS.VAR: [__GCCE_4__, __GCCE_4_4__]
  gcce4_5_1:
    extends: gcce_base
    env: {GCCEBIN: SBS_GCCE451BIN}
    vars:
      PLATMACROS.VAR: [GCCE_4, GCCE_4_5]
      ARMMACROS.VAR: [__GCCE_4__, __GCCE_4_5__]
      LINKER_DEFAULT_LIBS: [-lsupc++, -lgcc, -lgcc_eh]
      KERNEL_STATIC_RUNTIME_LIB: ksrt4_0.lib
      USER_STATIC_RUNTIME_LIB: usrt4_0.lib
      USER_STATIC_RUNTIME_LIB_NESTED_EXCEPTIONS: usrt_nx_4_0.lib
  release_gcce:
    vars:
      VARIANTPLATFORM: gcce
      STATIC_RUNTIME_DIR: $(EPOCROOT)/epoc32/release/armv5/$(VARIANTTYPE)
      STATIC_LIBRARY_DIR: $(EPOCROOT)/epoc32/release/armv5/$(VARIANTTYPE)
  release_gccev6: {extends: release_gcce, vars: {VARIANTPLATFORM: gccev6}}
  release_gccev7: {extends: release_gcce, vars: {VARIANTPLATFORM: gccev7}}

  # Metadata is read as RVCT would see it, and releases the same files as with GCCE.
  rvct_base: {extends: gcce_base, vars: {UNSUPPORTED: RVCT, PLATMACROS.TOOLCHAIN: ARMCC}}
  rvct2_2: {extends: rvct_base, vars: {PLATMACROS.VAR: [ARMCC_2, ARMCC_2_2]}}
  rvct3_1: {extends: rvct_base, vars: {PLATMACROS.VAR: [ARMCC_3, ARMCC_3_1]}}
  rvct4_0: {extends: rvct_base, vars: {PLATMACROS.VAR: [ARMCC_4, ARMCC_4_0]}}
  rvct4_1: {extends: rvct_base, vars: {PLATMACROS.VAR: [ARMCC_4, ARMCC_4_1]}}

aliases:
  armv5_urel: arm.v5.urel.gcce4_4_1
  armv5_udeb: arm.v5.udeb.gcce4_4_1
  armv5_urel_gcce4_3_2: arm.v5.urel.gcce4_3_2
  armv5_udeb_gcce4_3_2: arm.v5.udeb.gcce4_3_2
  armv5_urel_gcce4_3_3: arm.v5.urel.gcce4_3_3
  armv5_udeb_gcce4_3_3: arm.v5.udeb.gcce4_3_3
  armv5_urel_gcce4_4_1: arm.v5.urel.gcce4_4_1
  armv5_udeb_gcce4_4_1: arm.v5.udeb.gcce4_4_1
  armv6_urel: arm.v6.urel.gcce4_4_1
  armv6_udeb: arm.v6.udeb.gcce4_4_1
  armv7_urel: arm.v7.urel.gcce4_4_1
  armv7_udeb: arm.v7.udeb.gcce4_4_1
  arm9e_urel: arm.9e.urel.gcce4_4_1
  arm9e_udeb: arm.9e.udeb.gcce4_4_1

groups:
  armv5: [armv5_urel, armv5_udeb]
  armv6: [armv6_urel, armv6_udeb]
  armv7: [armv7_urel, armv7_udeb]
  arm9e: [arm9e_urel, arm9e_udeb]
  gcce_armv5: [armv5_urel_gcce4_3_2, armv5_udeb_gcce4_3_2]
