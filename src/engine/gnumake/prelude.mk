# Every make under `sbs make` reads this file first, because MAKEFILES names it. It does four things:
#
#   1. It hides itself from the makefiles.
#   2. It introduces this make to sbs, and adds the rules that history has for it.
#   3. It works out, for each recipe, the stand-in to use in place of SHELL.
#   4. It installs that stand-in, but only once the makefiles have been read, so that they see and
#      set SHELL as they always do.
#
# A variable that is named by a verb is a step: it is expanded for its effect, and gives no text.
# Some makefiles expand every variable there is, so a step must be harmless when it is expanded
# early, twice, or with no arguments. A line is broken only where a space changes nothing.

define .sbs.newline


endef


# ---- 1. Hide this file

.sbs.prelude := $(lastword $(MAKEFILE_LIST))
.sbs.folder := $(dir $(.sbs.prelude))

# `undefine` first, or a value from the environment would win under `make -e`.
.sbs.others := $(filter-out $(.sbs.prelude),$(MAKEFILE_LIST))
override undefine MAKEFILE_LIST
MAKEFILE_LIST := $(.sbs.others)

# The stand-in puts this file back in MAKEFILES for each recipe, and so for its sub-makes.
.sbs.others := $(filter-out $(.sbs.prelude),$(MAKEFILES))
override undefine MAKEFILES
MAKEFILES := $(.sbs.others)
export MAKEFILES

# Keep make from looking for a rule to remake it.
$(.sbs.prelude): ;


# ---- 2. Introduce this make

# $(call .sbs.ask,QUESTION) gives sbs's answer: see stand_in/helper.rs. Each `foreach` sets a
# variable for this one $(shell), which thus starts the helper with no real shell between.
.sbs.ask = $(foreach SHELL,$(.sbs.folder)helper,$(foreach .SHELLFLAGS,-c,$(shell $1)))

# The greeting is this make's number, and then `needs` if sbs wants each target's prerequisites.
# A make that belongs to no job, as one in a $(shell), gets an empty greeting and is left alone.
.sbs.needs_greeting = $(filter undefined,$(origin .sbs.greeting))
.sbs.say_hello = $(if $(.sbs.needs_greeting),$(eval .sbs.greeting := $$(call .sbs.ask,hello)))
.sbs.make_id = $(firstword $(.sbs.greeting))

# $(call .sbs.read_rules,FILE) is like `include`, but leaves MAKEFILE_LIST and the default goal.
.sbs.read_rules = $(if $1,$(strip \
  $(eval .sbs.default_goal := $$(.DEFAULT_GOAL)) \
  $(eval $(file <$1)) \
  $(eval .DEFAULT_GOAL := $$(.sbs.default_goal))))

# While it answered the hello, sbs wrote this file if history has rules for this make.
.sbs.history_rules = $(if $(.sbs.greeting),$(wildcard $(.sbs.folder)learnt.$(.sbs.make_id)))

.sbs.has_read_history :=
.sbs.introduce = $(if $(.sbs.has_read_history),,$(strip \
  $(eval .sbs.has_read_history := yes) \
  $(.sbs.say_hello) \
  $(call .sbs.read_rules,$(.sbs.history_rules))))

# A $(shell) has make say which folder it is entering. Since 4.4, which `notintermediate` marks, a
# makefile can forbid that. So there this waits until make expands GNUMAKEFLAGS, after the makefiles.
ifeq ($(filter notintermediate,$(.FEATURES)),)
$(.sbs.introduce)
else
GNUMAKEFLAGS += $(.sbs.introduce)
endif


# ---- 3. Choose the shell for one recipe
# Make expands these for each recipe, with $@ set. The makefiles' own SHELL and .SHELLFLAGS are by
# then in .sbs.real_shell and .sbs.real_flags.

# $(call .sbs.has_link,PROGRAM) is true if there is a link to stand in for it. It asks for one once.
# It must not ask before the hello: in 4.4 a $(shell) expands GNUMAKEFLAGS, and .sbs.ask cannot nest.
.sbs.linked := /bin/sh
.sbs.has_link = $(or \
  $(filter $1,$(.sbs.linked)), \
  $(if $(.sbs.is_installed),$(eval .sbs.linked += $$(call .sbs.ask,link $$1))), \
  $(filter $1,$(.sbs.linked)))

# $(call .sbs.stand_in_for,SHELL) is a link to sbs whose path ends in that shell's. So it has the base
# name that make goes by, and deleting the start of the path gives back what the makefile wrote.
.sbs.stand_in_for = $(if $1,$(if $(call .sbs.has_link,$(firstword $1)),$(.sbs.folder)as/))$1

# The stand-in gets a line as one argument, which can be too long where make would have split it
# into words. Make cannot measure text, so sbs is asked about any list of 400 inputs or more.
.sbs.list_file = $(.sbs.folder)list.$(.sbs.make_id)
.sbs.write_list = $(if $(value @),$(file >$(.sbs.list_file),$^))
.sbs.has_long_list = $(if $(word 400,$^),$(.sbs.write_list)$(call .sbs.ask,long $(.sbs.list_file)))

# Such a target goes without the stand-in, as do those that the user names.
.sbs.is_named_by_user = $(filter $(value SBS_MAKE_BYPASS),$@)
.sbs.is_bypassed = $(if $(value @),$(or $(.sbs.is_named_by_user),$(.sbs.has_long_list)))

.sbs.recipe_shell = $(if $(.sbs.is_bypassed),$(.sbs.real_shell),$(call .sbs.stand_in_for,$(.sbs.real_shell)))

# A target with a SHELL of its own does not use ours. But a Bourne shell can be told, through its
# flags, to run the script `relay`, which starts the stand-in with the rest of its arguments.
.sbs.uses_our_shell = $(findstring .sbs.recipe_shell,$(value SHELL))
.sbs.is_bourne_shell = $(filter sh bash dash ksh zsh ash,$(notdir $(lastword $(SHELL))))
.sbs.relay = $(.sbs.folder)relay $(call .sbs.stand_in_for,$(SHELL))
.sbs.relay_if_needed = $(if $(.sbs.uses_our_shell),,$(if $(.sbs.is_bourne_shell),$(.sbs.relay) ))

# If sbs wants them, notes the target on one line of a file and its prerequisites on the next.
.sbs.needs_file = $(.sbs.folder)needs.$(.sbs.make_id)
.sbs.wants_needs = $(and $(filter needs,$(.sbs.greeting)),$@)
.sbs.note_needs = $(if $(.sbs.wants_needs),$(file >>$(.sbs.needs_file),$@$(.sbs.newline)$^ $|))

# What the stand-in is told of its recipe. It goes in the environment, where no shell reads it.
.sbs.job = $(.sbs.make_id) $(firstword $<) $(firstword $?) $@$(.sbs.note_needs)


# ---- 4. Install the stand-in

# $(call .sbs.copy,TO,FROM) copies a variable without expanding it, since SHELL may depend on $@.
.sbs.is_simple = $(filter simple,$(flavor $2))
.sbs.simple_copy = $1 := $$($2)
.sbs.recursive_copy = define $1$(.sbs.newline)$(value $2)$(.sbs.newline)endef
.sbs.copy = $(if $2,$(eval $(if $(.sbs.is_simple),$(.sbs.simple_copy),$(.sbs.recursive_copy))))

define .sbs.overrides
override SHELL = $(.sbs.recipe_shell)
override .SHELLFLAGS = $(.sbs.relay_if_needed)$(.sbs.real_flags)
override export SBS_MAKE_JOB = $(.sbs.job)
endef

# Make takes over GNUMAKEFLAGS when it has read everything, which shows in that variable's origin.
.sbs.has_read_makefiles = $(filter override,$(origin GNUMAKEFLAGS))

.sbs.is_installed :=
.sbs.is_time_to_install = $(if $(.sbs.is_installed),,$(.sbs.has_read_makefiles))
.sbs.install = $(if $(.sbs.is_time_to_install),$(strip \
  $(eval .sbs.is_installed := yes) \
  $(.sbs.say_hello) \
  $(if $(.sbs.greeting), \
    $(call .sbs.copy,.sbs.real_shell,SHELL) \
    $(call .sbs.copy,.sbs.real_flags,.SHELLFLAGS) \
    $(eval $(value .sbs.overrides)))))

# Make expands both of these once it has read everything. Either does, should a makefile set the other.
GPATH += $(.sbs.install)
.EXTRA_PREREQS += $(.sbs.install)
