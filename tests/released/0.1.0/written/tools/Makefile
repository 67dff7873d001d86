# Written by sbs. It runs every stage in order, or those up to the one named as the goal.
#sbs base format=1

MAKEFLAGS += -r --no-print-directory
export SBS_BASE := $(MAKEFILE_LIST)
at_root = cd -P -- "$$(dirname -- "$$SBS_BASE")"/.. &&

.PHONY: all ./export bitmap resource_deps resource default
all: default

./export:
	@$(at_root) $(MAKE) -f build/Makefile.export

bitmap: ./export
	@$(at_root) $(MAKE) -f build/Makefile.bitmap

resource_deps: bitmap
	@$(at_root) $(MAKE) -f build/Makefile.resource_deps

resource: resource_deps
	@$(at_root) $(MAKE) -f build/Makefile.resource

default: resource
	@$(at_root) $(MAKE) -f build/Makefile.default
