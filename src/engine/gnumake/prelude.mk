# Every make under `sbs make` reads this first, through MAKEFILES. It puts the stand-in shell in
# place only after the makefiles are read, so that they see and set SHELL as they always do.
# Some makefiles expand every variable there is, so nothing here may mind being called bare.

.sbs.prelude := $(lastword $(MAKEFILE_LIST))
.sbs.dir := $(dir $(.sbs.prelude))
$(foreach list,MAKEFILE_LIST MAKEFILES,$(eval .sbs.was := $$(filter-out $(.sbs.prelude),$$($(list))))\
  $(eval override undefine $(list))$(eval $(list) := $$(.sbs.was)))
export MAKEFILES
$(.sbs.prelude): ;

# Runs one of the wrapper's own commands, with no shell between.
.sbs.ask = $(foreach SHELL,$(.sbs.dir)ask,$(foreach .SHELLFLAGS,-c,$(shell $1)))

# Tells the server of this make. The answer is its number, then `needs` if the graph is wanted.
# A make that belongs to no job, as one in a $(shell), gets no answer and is left alone.
.sbs.hello = $(if $(filter undefined,$(origin .sbs.make)),$(eval .sbs.make := $$(call .sbs.ask,hello)))

# Adds the rules that history has for it, which must not become the default goal.
.sbs.learnt = $(if $(.sbs.make),$(wildcard $(.sbs.dir)learnt.$(firstword $(.sbs.make))))
.sbs.taught :=
.sbs.learn = $(.sbs.hello)$(if $(.sbs.taught),,$(eval .sbs.taught := yes)$(if $(.sbs.learnt),$(eval \
  .sbs.was := $$(.DEFAULT_GOAL))$(eval $(file <$(.sbs.learnt)))$(eval .DEFAULT_GOAL := $$(.sbs.was))))

# A $(shell) has make say which folder it is entering. Since 4.4 a makefile can forbid that, so
# there the hello waits until the makefiles are read.
ifeq ($(filter notintermediate,$(.FEATURES)),)
$(.sbs.learn)
else
GNUMAKEFLAGS += $(.sbs.learn)
endif

define .sbs.newline


endef

# The stand-in for a shell is a link to sbs whose path ends in that shell's: it has the base name
# that make goes by, and deleting the start of the path gives back what the makefile wrote.
.sbs.linked := /bin/sh
.sbs.link = $(or $(filter $1,$(.sbs.linked)),$(eval .sbs.linked += $$(call .sbs.ask,link $$1)),\
  $(filter $1,$(.sbs.linked)))
.sbs.wrap = $(if $1,$(if $(call .sbs.link,$(firstword $1)),$(.sbs.dir)as/))$1

# The stand-in gets a line as one argument, which can be too long where make would have split it
# into words. So a target with a very long list of inputs goes without, as do those that the user names.
.sbs.list = $(.sbs.dir)list.$(firstword $(.sbs.make))
.sbs.bypass = $(if $(value @),$(or $(filter $(value SBS_MAKE_BYPASS),$@),$(if $(word 400,$^),$(file \
  >$(.sbs.list),$^)$(call .sbs.ask,long $(.sbs.list)))))

# A target with a SHELL of its own does not use the stand-in, but a Bourne shell can be told to
# run a script that does.
.sbs.relay = $(if $(findstring .sbs.wrap,$(value SHELL)),,$(if \
  $(filter sh bash dash ksh zsh ash,$(notdir $(lastword $(SHELL)))),$(.sbs.dir)relay \
  $(call .sbs.wrap,$(SHELL)) ))

# Copies the variable $2 to $1 without expanding it.
.sbs.keep = $(if $2,$(eval $(if $(filter simple,$(flavor $2)),$1 := $$($2),define \
  $1$(.sbs.newline)$(value $2)$(.sbs.newline)endef)))

.sbs.needs = $(if $(filter needs,$(.sbs.make)),$(if $@,$(file \
  >>$(.sbs.dir)needs.$(firstword $(.sbs.make)),$@$(.sbs.newline)$^ $|)))

# A target's name reaches the stand-in in the environment, where no shell reads it.
define .sbs.installed
override SHELL = $(if $(.sbs.bypass),$(.sbs.shell),$(call .sbs.wrap,$(.sbs.shell)))
override .SHELLFLAGS = $(.sbs.relay)$(.sbs.flags)
override export SBS_MAKE_JOB = $(.sbs.job)
endef
.sbs.job = $(firstword $(.sbs.make)) $(firstword $<) $(firstword $?) $@$(.sbs.needs)

# Make expands both of these once it has read everything, which is also when it takes over
# GNUMAKEFLAGS. Either does, should a makefile set the other.
.sbs.done :=
.sbs.install = $(if $(.sbs.done),,$(if $(filter override,$(origin GNUMAKEFLAGS)),$(eval \
  .sbs.done := yes)$(.sbs.hello)$(if $(.sbs.make),$(call .sbs.keep,.sbs.shell,SHELL)$(call \
  .sbs.keep,.sbs.flags,.SHELLFLAGS)$(eval $(value .sbs.installed)))))
GPATH += $(.sbs.install)
.EXTRA_PREREQS += $(.sbs.install)
