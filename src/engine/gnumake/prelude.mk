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

# $(call .sbs.ask,QUESTION) gives sbs's answer: see stand_in/helper.rs. It never asks for a recipe.
# While make waits for a $(shell) it starts other jobs' lines, and it dies if that takes it into a
# variable that it is still expanding, as SHELL would be.
.sbs.ask = $(if $(value @),,$(.sbs.without_exports))

# Each `foreach` sets a variable for this one $(shell), which thus starts the helper with no real
# shell between.
.sbs.run_helper = $(foreach SHELL,$(.sbs.folder)helper,$(foreach .SHELLFLAGS,-c,$(shell $1)))

# Since 4.4, which `notintermediate` marks, a $(shell) expands every exported variable. The makefiles'
# own may make sense only in a recipe, so `let` hides them.
.sbs.is_4_4 := $(filter notintermediate,$(.FEATURES))
.sbs.names = $(filter-out .sbs.%,$(.VARIABLES))
.sbs.own_names = $(foreach .sbs.name,$(.sbs.names),$(if $(filter environment,$(origin $(.sbs.name))),,$(.sbs.name)))
.sbs.without_exports = $(if $(.sbs.is_4_4),$(let $(.sbs.own_names),,$(.sbs.run_helper)),$(.sbs.run_helper))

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

# A $(shell) has make say which folder it is entering. Since 4.4 a makefile can forbid that. So there
# this waits until make expands GNUMAKEFLAGS, after the makefiles.
ifeq ($(.sbs.is_4_4),)
$(.sbs.introduce)
else
GNUMAKEFLAGS += $(.sbs.introduce)
endif


# ---- 3. Choose the shell for one recipe
# Make expands these for each recipe, with $@ set. The makefiles' own SHELL and .SHELLFLAGS are by
# then in .sbs.real_shell and .sbs.real_flags.

# The stand-in gets a line as one argument, which can be too long where make would have split it
# into words. The kernel takes 128 KiB, and a command is more than its list of inputs. Make can count
# only words, so $(call .sbs.spread,CHARACTERS,TEXT) turns each of those characters into one.
.sbs.characters := / . _ - + 0 1 2 3 4 5 6 7 8 9 a b c d e f g h i j k l m n o p q r s t u v w x y z \
  A B C D E F G H I J K L M N O P Q R S T U V W X Y Z
.sbs.spread = $(if $1,$(call .sbs.spread,$(wordlist 2,99,$1),$(subst $(firstword $1),= ,$2)),$2)
.sbs.has_long_list = $(and $(word 400,$^),$(word 110000,$(call .sbs.spread,$(.sbs.characters),$(^:=/))))

# Such a target goes without the stand-in, as do those that the user names. So do all under -q, which
# must tell an empty line from a command, and does that only for a shell that it knows.
.sbs.is_named_by_user = $(filter $(value SBS_MAKE_BYPASS),$@)
.sbs.is_question = $(findstring q,$(firstword -$(value MAKEFLAGS)))
.sbs.is_bypassed = $(or $(.sbs.is_named_by_user),$(.sbs.is_question),$(.sbs.has_long_list))

# Make starts a line for a target, and outside any $(call). Whoever else asks gets the real shell.
.sbs.is_in_call = $(filter automatic,$(origin 0))
.sbs.wants_stand_in = $(if $(value @),$(if $(or $(.sbs.is_in_call),$(.sbs.is_bypassed)),,yes))

# $(call .sbs.stand_in_for,SHELL) is a link to sbs whose path ends in that shell's. So it has the base
# name that make goes by, and deleting the start of the path gives back what the makefile wrote.
# A shell that has no link is noted for the relay, since to expand it again may have effects.
.sbs.linked := /bin/sh
.sbs.note_unlinked = $(eval .sbs.unlinked.$$@ := $$(value 1))
.sbs.stand_in_for = $(if $(filter $(.sbs.linked),$(firstword $(value 1))),$(.sbs.folder)as/,$(.sbs.note_unlinked))$1

.sbs.recipe_shell = $(if $(.sbs.wants_stand_in),$(call .sbs.stand_in_for,$(.sbs.real_shell)),$(.sbs.real_shell))

# That leaves a shell with no link, and one that a target or an $(eval) has put in place of ours.
# A Bourne shell can be told, through its flags, to run the script `relay`, which starts the stand-in
# with the rest of its arguments.
.sbs.uses_our_shell = $(findstring .sbs.recipe_shell,$(value SHELL))
.sbs.other_shell = $(if $(.sbs.uses_our_shell),$(value .sbs.unlinked.$(value @)),$(if $(.sbs.wants_stand_in),$(SHELL)))
.sbs.relay = $(if $(filter sh bash dash ksh zsh ash,$(notdir $(lastword $1))),$(.sbs.folder)relay $1 )
.sbs.relay_if_needed = $(call .sbs.relay,$(.sbs.other_shell))

# For a member of an archive, $@ is the archive.
.sbs.target = $@$(if $%,($%))

# If sbs wants them, notes the target on one line of a file and its prerequisites on the next.
.sbs.needs_file = $(.sbs.folder)needs.$(.sbs.make_id)
.sbs.wants_needs = $(and $(filter needs,$(.sbs.greeting)),$@)
.sbs.note_needs = $(if $(.sbs.wants_needs),$(file >>$(.sbs.needs_file),$(.sbs.target)$(.sbs.newline)$^ $|))

# What the stand-in is told of its recipe. It goes in the environment, where no shell reads it.
.sbs.job = $(.sbs.make_id) $(firstword $<) $(firstword $?) $(.sbs.target)$(.sbs.note_needs)


# ---- 4. Install the stand-in

# $(call .sbs.define,NAME,TEXT) defines a recursive variable. It is no harder to change than it was.
.sbs.override = $(if $(filter command override,$(origin $1)),override )
.sbs.define = $(if $(filter .sbs.define,$0),$(eval $(.sbs.override)define $$1$(.sbs.newline)$2$(.sbs.newline)endef))

# $(call .sbs.copy,TO,FROM) copies a variable without expanding it, since SHELL may depend on $@.
.sbs.is_simple = $(filter simple,$(flavor $2))
.sbs.copy = $(if $(filter .sbs.copy,$0),$(if $(.sbs.is_simple),$(eval $1 := $$($2)),$(call .sbs.define,$1,$(value $2))))

# A variable may hold a command that is compared with the last build's, as in Kbuild. So its $(SHELL)
# becomes $(call SHELL), which is the real one. `$$` is set aside meanwhile, as it starts no reference.
# Left alone are a variable from outside, which would no longer be exported, and text that `define`
# would not give back as it was.
.sbs.with_calls = $(subst $$ .sbs,$$$$,$(subst $$(SHELL),$$(call SHELL),$(subst $${SHELL},$$(SHELL),$(subst $$$$,$$ .sbs,$1))))
.sbs.can_redefine = $(and \
  $(filter recursive,$(flavor $1)), \
  $(filter file override,$(firstword $(origin $1))), \
  $(if $(or $(filter define endef,$(value $1)),$(findstring \$(.sbs.newline),$(value $1)$(.sbs.newline))),,yes))
.sbs.call_shell_in = $(if $(.sbs.can_redefine),$(call .sbs.define,$1,$(call .sbs.with_calls,$(value $1))))
.sbs.names_shell = $(findstring $$(SHELL),$(value $(.sbs.name)))$(findstring $${SHELL},$(value $(.sbs.name)))

# This is the last chance to ask for a link. SHELL is not expanded for that if it may call a function.
.sbs.is_plain_shell = $(if $(and $(findstring $$,$(value SHELL)),$(word 2,$(value SHELL))),,yes)
.sbs.link = $(if $(filter-out $(.sbs.linked),$1),$(eval .sbs.linked += $$(call .sbs.ask,link $$1)))

# Under .POSIX, make 4.4 drops the -e for a line whose errors it ignores, unless the flags are set.
.sbs.make_picks_flags = $(and $(.sbs.is_4_4),$(filter default,$(origin .SHELLFLAGS)),$(filter -ec,$(value .SHELLFLAGS)))

# Make takes over GNUMAKEFLAGS when it has read everything, which shows in that variable's origin.
.sbs.has_read_makefiles = $(filter override,$(origin GNUMAKEFLAGS))

.sbs.is_installed :=
.sbs.is_time_to_install = $(if $(.sbs.is_installed),,$(.sbs.has_read_makefiles))
.sbs.install = $(if $(.sbs.is_time_to_install),$(strip \
  $(eval .sbs.is_installed := yes) \
  $(.sbs.say_hello) \
  $(if $(.sbs.greeting), \
    $(if $(.sbs.is_plain_shell),$(call .sbs.link,$(firstword $(SHELL)))) \
    $(foreach .sbs.name,$(.sbs.names),$(if $(.sbs.names_shell),$(call .sbs.call_shell_in,$(.sbs.name)))) \
    $(call .sbs.copy,.sbs.real_shell,SHELL) \
    $(call .sbs.copy,.sbs.real_flags,.SHELLFLAGS) \
    $(call .sbs.define,SHELL,$$(.sbs.recipe_shell)) \
    $(if $(.sbs.make_picks_flags),,$(call .sbs.define,.SHELLFLAGS,$$(.sbs.relay_if_needed)$$(.sbs.real_flags))) \
    $(eval override export SBS_MAKE_JOB = $$(.sbs.job)))))

# Make expands both of these once it has read everything. Either does, should a makefile set the other.
GPATH += $(.sbs.install)
.EXTRA_PREREQS += $(.sbs.install)
