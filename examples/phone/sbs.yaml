# A phone's home screen, drawn in the terminal. Build it with `sbs -c all_variants`,
# then run build/pocket/bin/phone or build/flagship/bin/phone.
name: phone
components: [libs/*, ui, app]
vars:
  cflags: [-Wall, -Wextra]
exports:
  - {from: data/*.txt, to: share/}
targets:
  version:
    stage: export
    inputs: [VERSION]
    outputs: [$(build)/include/version.h]
    run: sed 's/.*/#define PHONE_VERSION "&"/' $(inputs) > $(outputs)
