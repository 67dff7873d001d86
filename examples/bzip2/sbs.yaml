# Copy this into the source folder of bzip2 1.0.8.
name: bzip2
vars: {cflags: [-Wall, -Winline], defines: [_FILE_OFFSET_BITS=64], pic: []}
exports: [bzlib.h]
targets:
  bz2:
    rule: lib
    sources: [blocksort.c, huffman.c, crctable.c, randtable.c, compress.c, decompress.c, bzlib.c]
  bzip2: {rule: exe, sources: [bzip2.c], needs: [bz2]}
  bzip2recover: {rule: exe, sources: [bzip2recover.c]}
