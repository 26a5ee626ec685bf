#!/usr/bin/env bash
# ROMIO's and MPICH's own I/O tests, from Debian's mpich source package, on either MPI.
# Whatever passes without Forerun must pass with it, and the report must show that the cache served it.
#   ONLY=REGEX        run only the tests whose SUITE/NAME matches
#   SLICED=1          build them with forerun-cc
#   OUTSIDE_CACHE     where the source and the compiled tests are kept (default: forerun in the user's cache folder)
# shellcheck source=test/support/lib.sh
source "${top_srcdir:?}/test/support/lib.sh"
# shellcheck source=scripts/debian_source.sh
source "$top_srcdir/scripts/debian_source.sh"
cache=${OUTSIDE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/forerun}
tree=$cache/mpich-source built=$cache/$MPI
LIMIT=${LIMIT:-120}
command -v apt-get >/dev/null || skip "the suites come from Debian, by apt-get"
if [ -n "${SLICED:-}" ]; then
  built=$scratch/built
  MPICC="$top_builddir/forerun-cc --forerun-explain --forerun-libdir=${LIBRARY%/*} --forerun-includedir=$top_srcdir/include"
fi
if by_driver; then
  built=$cache/driver-suites
  # The minimal build has no other bindings.
  command -v "${MPIFC:-}" >/dev/null || left_out='^(romio/(fcoll_test|fmisc|fperf|pfcoll_test)$|f77/|f90/|f08/|cxx/)'
fi
mkdir -p "$built"
debian_source mpich "$tree" || fail "cannot fetch Debian's mpich source package"

# Prints "SUITE/NAME RANKS ARGUMENT..." for each test, from the suites' own lists.
list_tests() {
  local suite romio=$tree/src/mpi/romio/test
  sed -nE 's|^\s*[$]mpirun -np ([0-9]+) \./(\S+)|romio/\2 \1|p' "$romio/runtests.in" |
    sed "s|[$]FILENAME|testfile|; s|[$]srcdir|$romio|"
  for suite in io errors/io f77/io f90/io f08/io cxx/io; do
    sed -nE "s/\barg=//g; s|^(\w+\s+[0-9]+)|$suite/\1|p" "$tree/test/mpi/$suite"/testlist*
  done | grep -vE '^f90/io/i?write|^f08/io/c2f2ciof90' # Debian's source lacks the first's templates; the last is not valid C
}

# passes launch|plain TEST RANKS ARGUMENT...: runs it in a new folder, by the suites' own measure of success.
passes() {
  cd "$scratch" && rm -rf "$1" && mkdir "$1" && cd "$1" || exit
  local status=0
  "$1" "$3" "$built/$2" "${@:4}" >output 2>&1 || status=$?
  ending+=" $1: $( ((status == 124 || status == 137)) && echo "over $LIMIT s" || echo "exit $status");"
  ((status == 0)) && grep -qi '^ *No errors' output && ! grep -qE 'Found +[0-9]+ err' output
}

# Prints how the last run's files were served, or fails if the cache did not take what it should.
how_served() {
  jq -er '.totals as $t | ($t.writes_cached + $t.read_hits + $t.read_misses) as $cached
    | [.files[].passed_to_mpi[]] as $reasons
    | if $reasons != [] then ($reasons | select(all(test("external32|representation|datarep"))) | "handed over: \(.[0])")
      elif $cached > 0 then "cached: \($cached) requests"
      elif $t.read_bytes + $t.write_bytes == 0 then "no data: \($t.opens) opens"
      else empty end' report.json
}

# followed TEST...: whether a slice came to the reads. Most of these read just what they have written and then close the
# file, which may happen before the thread gets a core, so it has several tries.
followed() {
  for _ in {1..8}; do
    jq -e '(.totals | .reads_foreseen + .reads_overtaken > 0) or any(.files[]; .passed_to_mpi != [])' report.json >/dev/null && return
    passes launch "$@" || break
  done
  return 1
}

declare -A total=([PASS]=0 [FAIL]=0 [SKIP]=0)
result() {
  total[$1]=$((total[$1] + 1))
  printf '%s %-32s %s\n' "$@"
}

# On a local disk the default would let much of this bypass the cache.
export FORERUN_SELECT=${FORERUN_SELECT:-all}
cached=0
while read -r -a test; do
  name=${test[0]} ending=
  [[ $name =~ ${ONLY:-.} && ! $name =~ ${left_out:-^$} ]] || continue
  # These take any number of ranks, and make thousands of barriers, which crawl when spinning ranks share a core.
  if [[ $name =~ ^(f77|f90|f08|cxx)/ ]] && ((test[1] > 2 && test[1] > $(nproc))); then test[1]=2; fi
  if [[ ${test[*]} == *mem=* ]]; then
    result SKIP "$name" "needs gigabytes of memory"
  elif ! make -s -C "$built" -f "$top_srcdir/test/outside/mpich_suites.mk" SOURCE="$tree" MPICC="$MPICC" \
    MPICXX="$MPICXX" MPIFC="${MPIFC:?}" "$name" >"$scratch/build.log" 2>&1 </dev/null; then
    # The suites are written for MPICH: there, a build failure is ours.
    result "$([ "$MPI" = mpich ] && echo FAIL || echo SKIP)" "$name" "does not build: $(grep -im1 error "$scratch/build.log" | sed "s|$tree/||")"
  elif [ -n "${SLICED:-}" ] && grep 'after all' "$scratch/build.log"; then
    result FAIL "$name" "the generated code does not compile"
  elif [ -n "${SLICED:-}" ] && ! grep -qE ': (sliced|affine):' "$scratch/build.log"; then
    continue
  elif passes launch "${test[@]}"; then
    if [ -n "${SLICED:-}" ] && ! followed "${test[@]}"; then
      result FAIL "$name" "no read was foreseen: $(grep -E ': (sliced|affine):' "$scratch/build.log" | sed "s|$tree/||g")"
    elif how=$(how_served); then
      result PASS "$name" "$how"
      [[ $how != cached* ]] || cached=$((cached + 1))
    else
      result FAIL "$name" "not served by the cache: $(jq -c .files report.json 2>&1 || true)"
    fi
  elif passes plain "${test[@]}"; then
    result FAIL "$name" "passes only without Forerun;${ending%;}"
    head -n 12 "$scratch/launch/output"
  else
    result SKIP "$name" "fails without Forerun too;${ending%;}"
  fi
done < <(list_tests)
echo "$MPI: ${total[PASS]} passed ($cached with data through the cache), ${total[FAIL]} failed, ${total[SKIP]} skipped"
((total[FAIL] == 0 && total[PASS] > 0))
