# START RESOURCE, as one target for each language. The last language makes the header. It alone is
# scanned, in the stage before, and the others wait for it.

rules:
  symbian.resource:
    vars:
      work: $(paths OUTPUTPATH)/$(quote $(NAME))
      cpp:
        - $(GNUCPP) -nostdinc -undef -Wno-trigraphs -D_UNICODE
        - $(prefix -DLANGUAGE_,$(quote $(LANGUAGE)))
        - $(prefix -D,$(quote $(MMPDEFS)))
        - -include $(paths PRODUCT_INCLUDE)
        - -I$(paths SOURCEDIR)
        - $(prefix -iquote,$(paths USERINCLUDE))
        - $(prefix -I,$(paths SYSTEMINCLUDE))
        # The variant header may include from there, though the .mmp file does not ask for it.
        # It must not be a system folder: rcomp cannot read the line markers of those.
        - -I$(paths EPOCINCLUDE)
        - -remap -I$(paths SPELLINGS)
    steps:
      spellings:
        stage: resource_deps
        when: $(SCAN)
        inputs: $(sources)
        outputs: [$(paths SPELLINGS)/header.gcc, $(paths SPELLINGS)/awaited]
        depfile: $(paths SPELLINGS)/header.d
        # This step and the next look for headers of a later stage, which need not be there.
        trace: false
        run: >-
          $(sbs) tool spellings $(paths SPELLINGS) -I$(paths SOURCEDIR)
          $(prefix -I,$(paths USERINCLUDE)) $(prefix -I,$(paths SYSTEMINCLUDE)) -I$(paths EPOCINCLUDE)
          --announced $(paths SBS_BUILD_DIR)/announced --headers $(paths EPOCINCLUDE)
          $(paths PRODUCT_INCLUDE) $(inputs)
      resourcedependencies:
        stage: resource_deps
        when: $(SCAN)
        inputs: $(sources)
        reads: $(outputs.spellings)
        outputs: $(work).order
        trace: false
        # Its complaints may be only for want of those headers. The next stage makes the real ones.
        run: >-
          $(cpp) -M -MG -MT resource $(inputs) >$(outputs) 2>/dev/null;
          cat $(paths SPELLINGS)/awaited >>$(outputs)
      resourcecompile:
        inputs: $(sources)
        order: $(outputs.resourcedependencies)
        searches: $(paths EPOCINCLUDE)
        outputs: [$(paths TO), $(paths HEADER)]
        depfile: $(work).d
        side_effects: $(work).rpp
        kind: compile
        tools: $(RCOMP)
        run: >-
          $(cpp) -MD -MF $(depfile) $(inputs) -o $(work).rpp && $(RCOMP) -m045,046,047 -u
          $(prefix -h,$(paths HEADER)) $(prefix -o,$(paths TO)) -s$(work).rpp
        release: true
