# What plain `debug` and `release` build: a board for development.
vars:
  model: Board
  columns: 36
  defines+: ['MODEL="$(model)"', SCREEN_COLUMNS=$(columns)]

# The two models that are made from this code.
variants:
  pocket:
    extends: debug
    vars: {model: Pocket, columns: 30}
  flagship:
    extends: release
    vars: {model: Flagship, columns: 44, defines+: HAS_CAMERA}

aliases:
  default: pocket

groups:
  all_variants: [pocket, flagship]
