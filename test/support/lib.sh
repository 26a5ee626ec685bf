# shellcheck shell=bash
# Sourced by the test scripts. Makes a scratch folder and enters it. test/Makefile.inc sets the environment.
set -euo pipefail
: "${MPI:?}" "${MPIEXEC:?}" "${LIBRARY:?}" "${top_srcdir:?}" "${top_builddir:?}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
  echo "FAIL: $*" >&2
  exit 1
}

skip() {
  echo "SKIP: $*"
  exit 77
}

# Whether the test runs under test/support/hosts.
on_hosts() { ((${HOSTS:-1} > 1)); }
# These hosts share a kernel, to which the library would leave their files.
if on_hosts; then export FORERUN_SELECT=all; fi

# start RANKS [NAME=VALUE]... PROGRAM...: runs without Forerun.
# On hosts, each further one gets one rank for as long as they last, and the first gets the rest.
start() {
  local options=() used=$((${HOSTS:-1} < $1 ? ${HOSTS:-1} : $1)) places n
  [ "$MPI" = openmpi ] && options=(--allow-run-as-root --oversubscribe --bind-to none --mca odls_base_sigkill_timeout "${GRACE:-0}")
  if on_hosts; then
    places=host1:$(($1 - used + 1))
    for ((n = 2; n <= used; n++)); do places+=,host$n:1; done
    options+=(-host "$places")
    [ "$MPI" = mpich ] || options+=(--mca mpi_yield_when_idle 1)
  fi
  timeout -k 5 "${LIMIT:-120}" "$MPIEXEC" "${options[@]}" -n "$1" env "${@:2}" </dev/null
}

# Like start, but on one host: across hosts, MPICH 4.0 by itself often hangs in Finalize.
plain() { HOSTS=1 UCX_TLS=all start "$@"; }

# launch RANKS [NAME=VALUE]... PROGRAM...: runs with Forerun, which writes report.json.
launch() {
  local preload=$LIBRARY
  [[ ${SANITIZE:-} == *address* ]] && preload="$("$MPICC" -print-file-name=libasan.so):$LIBRARY"
  rm -f report.json
  start "$1" LD_PRELOAD="$preload" ASAN_OPTIONS=detect_leaks=0 FORERUN_REPORT="$PWD/report.json" "${@:2}"
}

# report JQ-CONDITION: fails unless it holds of the last report.
report() {
  jq -e "$1" report.json >/dev/null || fail "not true of the report: $1; $(jq -c 'if .files[20] then .totals else .files[] end' report.json)"
}

# file NAME JQ-CONDITION: the same for one file's counters.
file() { report ".files[] | select(.path | endswith(\"/$1\")) | $2"; }

# Fails unless the cache served every file of the last run, and took in or gave out data.
served() {
  report 'all(.files[]; .passed_to_mpi == []) and (.totals | .writes_cached + .read_hits + .read_misses > 0)'
}
