# PRJ_EXPORTS and PRJ_TESTEXPORTS. The reader has worked out where each file goes.

rules:
  symbian.copy:
    steps:
      export:
        inputs: $(sources)
        outputs: $(paths TO)
        run: cp -f $(inputs) $(outputs)
        release: true

  symbian.unzip:
    steps:
      unzip:
        inputs: $(sources)
        outputs: $(paths MEMBERS)
        run: $(sbs) tool unzip $(inputs) $(paths TO)
        release: true

  # Files that --what names though no job of sbs's makes them. It is never planned for a build.
  symbian.listed:
    steps:
      listed:
        outputs: $(paths FILES)
        run: "false"
        release: true
