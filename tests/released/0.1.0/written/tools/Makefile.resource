# Stage resource, written by sbs. It runs from the project's root folder.
#sbs stage format=1 name=resource project=sbs.yaml

MAKEFLAGS += -r
.SUFFIXES:
.DELETE_ON_ERROR:
EQUALS := =
SEMICOLON := ;
.PHONY: sbs-stage
sbs-stage:

#sbs jobs

#sbs target name=menu component=tools config=debug file=sbs.yaml line=3
#sbs step rule=preprocess tool=cc search=build/debug/include
#sbs job depfile=build/debug/work/menu.dir/menu.txt.d order=build/debug/work/menu.dir/menu.txt.order
build/debug/work/menu.dir/menu.txt.i: menu.txt
	mkdir -p ./build/debug/work/menu.dir && cd ./ || exit; \
	cc -E -x c -w -undef -DSBS_RESOURCE -Ibuild/debug/include -MD -MF build/debug/work/menu.dir/menu.txt.d menu.txt -o build/debug/work/menu.dir/menu.txt.i

#sbs step rule=resource
build/debug/include/menu_resource.h build/debug/work/menu.dir/resource.c &: \
  build/debug/work/menu.dir/menu.txt.i
	mkdir -p ./build/debug/include ./build/debug/work/menu.dir && cd ./ || exit; \
	/tmp/example/bin/sbs tool resource build/debug/include/menu_resource.h build/debug/work/menu.dir/resource.c --name=menu build/debug/work/menu.dir/menu.txt.i

#sbs end
sbs-stage: build/debug/work/menu.dir/menu.txt.i build/debug/include/menu_resource.h

HASH := \#
SBS ?= /tmp/example/bin/sbs
-include $(shell $(SBS) tool deps '$(subst ','\'',$(MAKEFILE_LIST))' 2>/dev/null)
