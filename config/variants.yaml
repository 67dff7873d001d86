# The tools and flags that the built-in rules use, and the built-in configurations.

vars:
  cross: []              # what the names of a cross compiler's programs start with
  cc: $(if $(cross),$(cross)gcc,cc)
  cxx: $(cross)c++
  ar: $(cross)ar
  optimize: []
  defines: []            # NAME or NAME=value, passed on exactly as written
  includes: []           # folders, relative to the file that names them
  cppflags: []
  cflags: []             # for C and C++ alike
  conlyflags: []
  cxxflags: []
  pic: -fPIC             # for code that may end up in a shared library
  ldflags: []
  ldlibs: []
  preprocess:
    - $(prefix -D,$(quote $(defines)))
    - $(prefix -I,$(paths includes))
    - -I$(build)/include
    - $(cppflags)

env: {cc: CC, cxx: CXX, ar: AR}

variants:
  debug:
    vars: {optimize: [-O0, -g]}
  release:
    vars: {optimize: -O2, defines+: NDEBUG}
  lto:
    vars: {cflags+: -flto, ldflags+: -flto=jobserver}

aliases:
  default: debug

groups:
  all_variants: [debug, release]
