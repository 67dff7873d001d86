# Stage resource, written by sbs. It runs from the project's root folder.
#sbs stage format=1 name=resource project=symbian-4d493ea6a5227083

MAKEFLAGS += -r
.SUFFIXES:
.DELETE_ON_ERROR:
EQUALS := =
SEMICOLON := ;
.PHONY: sbs-stage
sbs-stage:

#sbs jobs

#sbs target name=text.rsc component=src config=armv5_urel file=/tmp/example/kit/src/text.mmp line=2
#sbs step rule=resourcecompile dir=/tmp/example/kit/src release=yes tool=/tmp/example/kit/epoc32/tools/rcomp search=include
#sbs job side=build/src/c_cd9197119db026b0/_/text_text.rsc.rpp depfile=build/src/c_cd9197119db026b0/_/text_text.rsc.d order=build/src/c_cd9197119db026b0/_/text_text.rsc.order
data/text.rsc include/text.rsg &: /tmp/example/kit/src/text.rss
	mkdir -p ./build/src/c_cd9197119db026b0/_ ./data ./include && cd /tmp/example/kit/src || exit; \
	cpp -nostdinc -undef -Wno-trigraphs -D_UNICODE -DLANGUAGE_sc -DLANGUAGE_SC -include /tmp/example/kit/epoc32/include/os.hrh -I/tmp/example/kit/src -I/tmp/example/kit/epoc32/include -I/tmp/example/kit/epoc32/include -remap -I/tmp/example/kit/epoc32/build/src/c_cd9197119db026b0/_/text_text -MD -MF /tmp/example/kit/epoc32/build/src/c_cd9197119db026b0/_/text_text.rsc.d /tmp/example/kit/src/text.rss -o /tmp/example/kit/epoc32/build/src/c_cd9197119db026b0/_/text_text.rsc.rpp && /tmp/example/kit/epoc32/tools/rcomp -m045,046,047 -u -h/tmp/example/kit/epoc32/include/text.rsg -o/tmp/example/kit/epoc32/data/text.rsc -s/tmp/example/kit/epoc32/build/src/c_cd9197119db026b0/_/text_text.rsc.rpp

#sbs end
sbs-stage: data/text.rsc

HASH := \#
SBS ?= /tmp/example/bin/sbs
-include $(shell $(SBS) tool deps '$(subst ','\'',$(MAKEFILE_LIST))' 2>/dev/null)
