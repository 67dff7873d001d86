# What every Symbian configuration shares: where the kit keeps things, and the variants that go
# with any platform. Capitals mark Raptor's names, which a kit's XML configuration may set too.

vars:
  EPOCINCLUDE: $(EPOCROOT)/epoc32/include
  EPOCTOOLS: $(EPOCROOT)/epoc32/tools
  SBS_BUILD_DIR: $(EPOCROOT)/epoc32/build
  SBS_HOME: []
  RELEASEPATH: $(EPOCROOT)/epoc32/release
  MAKEFILE_TEMPLATES: $(EPOCROOT)/epoc32/tools/makefile_templates
  VARIANT_CFG: $(EPOCROOT)/epoc32/tools/variant/variant.cfg
  VARIANT_HRH: []
  DRIVE_Z: $(EPOCROOT)/epoc32/data/z
  # The folders that also get a copy of each resource and bitmap.
  BINCOPYDIRS: []
  DOTEXE: []

  GNUCPP: cpp
  GNUMAKE38: make
  PERL: perl
  BMCONV: $(paths EPOCTOOLS)/bmconv
  RCOMP: $(paths EPOCTOOLS)/rcomp
  MIFCONV: $(paths EPOCTOOLS)/mifconv
  SVGTBINENCODE: $(paths EPOCTOOLS)/svgtbinencode
  MAKESIS: $(paths EPOCTOOLS)/makesis
  SIGNSIS: $(paths EPOCTOOLS)/signsis
  STRINGTABLE: [$(PERL), $(paths EPOCTOOLS)/stringtable.pl]
  # Variables that name a file which a kit may lack. They are emptied if it does.
  IF_PRESENT: []

  # How metadata is read.
  TRADITIONAL_PLATFORM: []
  PLATMACROS.WINDOWS: []
  PLATMACROS.LINUX: $(PLATMACROS.WINDOWS)
  DEFAULT_PLATFORMS: [ARMV5, ARMV7, WINSCW, X86]
  BASE_DEFAULT_PLATFORMS: [ARMV5, ARMV7, WINSCW, ARMV5SMP, X86]
  BASE_USER_DEFAULT_PLATFORMS: [ARMV5, ARMV7, WINSCW, X86]
  TESTCODE: []
  FEATUREVARIANTNAME: []
  FEATUREVARIANTSAFE: []
  # An .mmp file's rule is RULES.TARGETTYPE.
  RULES: []
  # The folder beside `group` that holds .def files.
  DEFFILE_FOLDER: []
  # Where test programs are listed for the device to run.
  TEST_FOLDER: []
  # The name of a compiler that this configuration needs, and sbs cannot drive.
  UNSUPPORTED: []

  # What an .mmp file sets or adds to, beside the keywords that are variables of their own name.
  MMPDEFS: []
  USERINCLUDE: []
  SYSTEMINCLUDE: []
  STATICLIBRARY: []
  SAME_NAMES: []

  # Set for the goal of that name.
  goal.freeze: []
  goal.listing: []
  goal.preprocess: []
  goal.what: []

env:
  EPOCTOOLS: SBS_EPOCTOOLS
  SBS_BUILD_DIR: SBS_BUILD_DIR
  SBS_HOME: SBS_HOME
  GNUCPP: SBS_GNUCPP
  GNUMAKE38: SBS_GNUMAKE38
  PERL: SBS_PERL
  BMCONV: BMCONV
  RCOMP: SBS_RCOMP
  MIFCONV: MIFCONV
  SVGTBINENCODE: SVGTBINENCODE
  STRINGTABLE: STRINGTABLE

variants:
  # Raptor's own variants, which a kit's refer to or replace. A dot in such a name is a dash here.
  root: {extends: [root-places, root-properties, root-changes]}
  root-places: {}
  root-properties: {}
  root-changes: {}
  default-locations: {}
  default-interfaces: {}

  test: {vars: {TESTCODE: "TRUE"}}
  nohrh: {vars: {VARIANT_HRH: /dev/null}}

  # A kit names its release, and the variant of that name is applied unless -i is given.
  v94: {vars: {POSTLINKER_SUPPORTS_WDP: [], SUPPORTS_STDCPP_NEWLIB: []}}
  vtb91: {extends: v94}
  vtb91sf: {extends: v94}
  v95: {}
  v96: {}
  vFuture: {}
  vtb92: {}
  vtb92sf: {}
  vtb101: {}
  vtb101sf: {}

  # Accepted for the scripts that name them; they change nothing.
  bfc: {}
  linkerfeedback: {}
  ltcg: {}
  multifile: {}
  mwccinc: {}
  profilerfeedback: {}
  savespace: {}
  slimdebug: {}
  stlport5_1: {}
  stlport5_2: {}
  techview: {}
  use_compilation_command_file: {}
  whatlog: {}

  tracecompiler: {vars: {UNSUPPORTED: the trace compiler}}

aliases:
  default: armv5

groups:
  all: [armv5, armv7, tools2]
