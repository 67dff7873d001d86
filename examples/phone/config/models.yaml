# The two models that are made from this code.
variants:
  pocket:
    extends: debug
    vars:
      defines+: ['MODEL="Pocket"', SCREEN_COLUMNS=30]
  flagship:
    extends: release
    vars:
      defines+: ['MODEL="Flagship"', SCREEN_COLUMNS=44, HAS_CAMERA]

aliases:
  default: pocket

groups:
  all_variants: [pocket, flagship]
