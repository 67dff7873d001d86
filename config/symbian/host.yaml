# What runs on the build machine: its tools, and the emulator.

variants:
  tools2_base:
    extends: root
    env: {GCC: GCC, AR: AR, HOSTPLATFORM_DIR: HOSTPLATFORM_DIR}
    vars:
      RULES: tools2
      TRADITIONAL_PLATFORM: TOOLS2
      VARIANTPLATFORM: tools2
      PLATMACROS.LINUX: [GCC32, TOOLS2, TOOLS2_LINUX]
      HOSTPLATFORM_DIR: linux-$(HOST_ARCH)
      RELEASEPATH: $(EPOCROOT)/epoc32/release/tools2/$(HOSTPLATFORM_DIR)/$(VARIANTTYPE)
      GCC: g++
      AR: ar
      COMPILER: [$(GCC), -c]
      LINKER: $(GCC)
      ARCHIVER: $(AR)
      # C++14 is the last standard with `register`, `throw(X)` and `auto_ptr`, which old tools use.
      CFLAGS: [-std=gnu++14, -fpermissive, -pipe, -Wall, -Wno-ctor-dtor-privacy, -Wno-unknown-pragmas]
      # Tools written for 32 bits, such as rcomp, keep pointers in an `int`. This keeps the heap low.
      LFLAGS: -no-pie
      LINKER_OPTIONS: []
      LIBS: []
      LIBS.LINUX: [$(LIBS), pthread]
      CDEFS: $(MMPDEFS)
      CDEFS.LINUX:
        [__SYMBIAN32__, __TOOLS__, __TOOLS2__, __EXE__, __SUPPORT_CPP_EXCEPTIONS__,
         '__PRODUCT_INCLUDE__="$(PRODUCT_INCLUDE)"', __LINUX__, __TOOLS2_LINUX__]
      PREINCLUDE: $(EPOCINCLUDE)/gcc_mingw/gcc_mingw.h
      IF_PRESENT: PREINCLUDE
      OPTION_GCC: []
  t_rel:
    vars: {VARIANTTYPE: rel, TOOLSPATH: $(EPOCROOT)/epoc32/tools, CFLAGS+: -s, CDEFS+: NDEBUG}
  t_deb:
    vars: {VARIANTTYPE: deb, TOOLSPATH: [], CFLAGS+: -g, CDEFS+: _DEBUG}
  win32:
    vars: {UNSUPPORTED: the MinGW cross compiler}

  winscw_base:
    extends: root
    vars:
      RULES: winscw
      UNSUPPORTED: WINSCW's compiler
      TRADITIONAL_PLATFORM: WINSCW
      VARIANTPLATFORM: winscw
      PLATMACROS.WINDOWS: [CW32, WINS, WINSCW]
      DEFFILE_FOLDER: bwins
      DRIVE_Z: $(RELEASEPATH)/winscw/$(VARIANTTYPE)/z
      TEST_FOLDER: $(DRIVE_Z)/test
      BINCOPYDIRS: [$(RELEASEPATH)/winscw/udeb, $(RELEASEPATH)/winscw/urel]
      COPY_FOR_STATIC_LINKAGE: []
      EXPORTUNFROZEN: []
      NOEXPORTLIBRARY: []
  winscw_release: {vars: {VARIANTTYPE: urel}}
  winscw_debug: {vars: {VARIANTTYPE: udeb}}

aliases:
  tools2_rel: tools2_base.t_rel
  tools2_deb: tools2_base.t_deb
  winscw_urel: winscw_base.winscw_release
  winscw_udeb: winscw_base.winscw_debug

groups:
  tools2: [tools2_rel, tools2_deb]
  winscw: [winscw_urel, winscw_udeb]
