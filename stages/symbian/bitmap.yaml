# What is made from pictures and tables, before resources and code that include its headers.

rules:
  # START BITMAP. IMAGES holds each file with its depth in front, as bmconv wants it.
  symbian.bitmap:
    steps:
      bitmapcompile:
        inputs: $(sources)
        outputs: [$(paths TO), $(paths HEADER)]
        run: $(BMCONV) $(prefix -h,$(paths HEADER)) $(paths TO) $(quote $(IMAGES))
        release: true

  # START EXTENSION s60/mifconv. The encoder writes beside its input, so it is given a copy.
  symbian.mifconv:
    vars: {SVGENCODINGVERSION: []}
    steps:
      svgencode:
        each: $(filter *.svg *.SVG,$(sources))
        outputs: [$(paths OUTPUTPATH)/$(stem).svgb, $(paths OUTPUTPATH)/$(stem).svg]
        run: >-
          cp -f $(source) $(filter *.svg,$(outputs)) && $(SVGTBINENCODE)
          $(if $(SVGENCODINGVERSION),-v $(quote $(SVGENCODINGVERSION))) $(filter *.svg,$(outputs))
      mifconv:
        inputs: [$(sources), "$(filter *.svgb,$(outputs.svgencode))"]
        outputs: [$(paths TO), $(paths HEADER)]
        run: >-
          $(MIFCONV) $(filter *.mif,$(outputs)) $(prefix -H,$(paths HEADER))
          -E -I$(paths SOURCEDIR) $(quote $(IMAGES))
        release: true

  # START STRINGTABLE. This tool too writes beside its input.
  symbian.stringtable:
    vars: {table: $(paths OUTPUTPATH)/$(quote $(TARGET))}
    steps:
      stringtable:
        inputs: $(sources)
        outputs: [$(table).h, $(table).cpp, $(table).st]
        run: cp -f $(inputs) $(table).st && chmod u+w $(table).st && $(STRINGTABLE) $(table).st

  # Says that a resource header of this name is on its way, for those who misspell it.
  symbian.announce:
    steps:
      announce:
        outputs: $(paths SBS_BUILD_DIR)/announced/$(quote $(NAME))
        run: touch $(outputs)
