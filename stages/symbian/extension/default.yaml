# What a component has beside its .mmp files. A rule named `extension.A.B` serves
# START EXTENSION A/B, with each OPTION as a variable: that is how to stand in for an FLM.

rules:
  # One goal of a template extension makefile or a gnumakefile. The reader puts each in its stage.
  symbian.makefile:
    steps:
      extension:
        reads: $(paths MAKEFILE)
        # Debug and release builds often write the same files.
        pool: $(POOL)
        submake: true
        run: >-
          mkdir -p $(paths EPOCBLD) && env $(quote $(ENVIRONMENT)) TEMTARGET=$(GOAL)
          $(GNUMAKE38) -C $(paths DIRECTORY) -f $(paths MAKEFILE) $(quote $(ARGUMENTS)) $(GOAL)

  # Nobody says what a makefile needs or makes, so its goals are held apart by these.
  symbian.gate:
    steps:
      gate: {run: "true"}
    provides: {gate: $(jobs.gate), libraries: []}
  symbian.library_gate:
    extends: symbian.gate
    steps:
      gate: {after: [$(needs.gate), $(needs.libraries)]}
      # Only a rule's last step waits for the whole of what it needs.
      rest: {when: "$(if ,yes)"}

  # A text file of LINES: a batch file of tests, or a list of files for a ROM.
  symbian.text:
    steps:
      text:
        outputs: $(paths TO)
        run: printf '%s\r\n' $(quote $(LINES)) >$(outputs)
        release: true

  extension.app-services.buildstubsis: &stub_sis
    steps:
      stubsis:
        inputs: $(paths EXTENSION_ROOT)/$(quote $(SRCDIR)/$(SISNAME)).pkg
        outputs: $(paths DRIVE_Z)/system/install/$(quote $(SISNAME)).sis
        run: $(MAKESIS) -s $(inputs) $(outputs)
        release: true
  extension.application-protocols.buildstubsis: *stub_sis

  # Host tools use the compiler's own C++ library, so this is named but never built.
  extension.tools.stlport:
    steps:
      listed:
        when: $(goal.what)
        outputs: $(paths RELEASEPATH)/$(quote $(STL_REL_LIB_NAME))
        run: "false"
        release: true
      refuse:
        when: $(if $(goal.what),,yes)
        run: "echo 'sbs: extension tools/stlport is not supported; nothing here needs STLport' >&2; false"

  extension.utility.createsis:
    vars:
      PKG_PATH: $(EXTENSION_ROOT)
      SIS_PATH: $(if $(stub),$(DRIVE_Z)/system/install,$(EXTENSION_ROOT))
      SEARCH_PATH: $(EPOCROOT)
      DEPEND_PATH: $(EPOCROOT)
      DEPEND_FILES: []
      TARGET_FILE: []
      STUB_SIS: []
      CERTIFICATE_FILE: []
      PRIVATE_KEY_FILE: []
      PRIVATE_KEY_PASSPHRASE: []
      MAKESIS_ARGS: []
      SIGNSIS_ARGS: []
      stub: $(filter true True TRUE,$(STUB_SIS))
      wanted: $(if $(filter udeb,$(VARIANTTYPE)),$(filter udeb UDEB,$(BUILD_TYPE)),$(filter urel UREL,$(BUILD_TYPE)))
      work: $(paths EPOCBLD)/$(VARIANTPLATFORM)/$(VARIANTTYPE)/$(quote $(SIS_FILE))
      keys: [$(paths CERTIFICATE_FILE), $(paths PRIVATE_KEY_FILE)]
    steps:
      makesis:
        when: $(wanted)
        inputs: $(paths PKG_PATH)/$(quote $(PKG_FILE))
        reads:
          - $(prefix $(paths DEPEND_PATH)/,$(quote $(DEPEND_FILES)))
          - $(prefix $(paths RELEASEPATH)/$(VARIANTPLATFORM)/$(VARIANTTYPE)/,$(quote $(TARGET_FILE)))
        outputs: [$(work).sis, $(work).pkg]
        run: >-
          sed 's/$$(PLATFORM)/$(VARIANTPLATFORM)/g; s/$$(TARGET)/$(VARIANTTYPE)/g' $(inputs) >$(work).pkg &&
          $(MAKESIS) $(if $(stub),-s) $(quote $(MAKESIS_ARGS)) -d$(paths SEARCH_PATH) $(work).pkg $(work).sis
      signsis:
        when: $(wanted)
        inputs: $(work).sis
        reads: $(keys)
        outputs: $(paths SIS_PATH)/$(quote $(SIS_FILE))
        run: >-
          $(if $(keys),$(SIGNSIS) $(quote $(SIGNSIS_ARGS)),cp -f) $(inputs) $(outputs)
          $(keys) $(quote $(PRIVATE_KEY_PASSPHRASE))
        release: true
