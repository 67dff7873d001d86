# Compiling through what a site already runs: `-c release.distcc`, `-c release.ccache.distcc`.

vars:
  distributor: []                 # the program that sends a compile to another machine
  launcher: $(distributor)        # what compiles are started through
  compile_pool: $(distributor)    # the pool that compiles run in

variants:
  distcc:
    vars: {distributor: distcc}
  icecream:
    vars: {distributor: icecc}
  ccache:
    vars:
      # `ccache distcc cc` would take distcc for the compiler, and miss a change of the real one.
      launcher: ["$(if $(distributor),env $(prefix CCACHE_PREFIX=,$(distributor)))", ccache]
  sccache:
    # It cannot hand a compile on to another launcher.
    vars: {launcher: sccache, compile_pool: sccache}

pools:
  distcc:
    remote: true
    size_from: distcc -j
    log:
      variable: DISTCC_LOG
      env: {DISTCC_VERBOSE: 1}
      host: 'compile .* on ([^\s/,]+)\S* (?:completed ok|failed)'
      show: '(?:Warning|ERROR|CRITICAL!):? '
  icecc:
    remote: true
    # Only the scheduler has the list of hosts.
    size_from: echo "${ICECC_JOBS:-$((4 * $(OMP_NUM_THREADS= OMP_THREAD_LIMIT= nproc)))}"
    log:
      variable: ICECC_LOGFILE
      env: {ICECC_DEBUG: debug}
      host: 'Have to use host ([^\s:]+)'
      # It logs its arguments too, so these words count only if no option comes before them.
      show: '(?i)^(?:[^-\s]\S*\s+|-\s+)*\(?(?:error|failed|no local daemon)(?:[\s:,]|$)'
  sccache:
    # Left to itself, `nproc` gives the limit that a site has set for OpenMP.
    size_from: OMP_NUM_THREADS= OMP_THREAD_LIMIT= nproc
    # A server that a traced job had started would do every later compile in that job's name.
    setup: sccache --start-server
