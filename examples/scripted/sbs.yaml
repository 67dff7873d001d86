# A script turns optimisation off for one file on one platform. Build it with `sbs -c release`.
script: python3 tune.py
targets:
  solver: {rule: exe, sources: [main.c, fragile.c]}
