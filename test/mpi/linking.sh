#!/usr/bin/env bash
# The library exports every MPI_File function, and serves Fortran when preloaded or relinked.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

exports() { nm -D --defined-only "$1" | grep -oE '\bP?MPI_File_[a-z0-9_]+$' | grep -vE '_f(08)?$' | sort -u; }
mpi_library=$(ldd "$top_builddir/test/scenarios" | awk '$1 ~ /^libmpi(ch)?\.so/ { print $3 }')
exports "$mpi_library" >theirs
exports "$LIBRARY" | diff theirs - || fail "our exports (>) differ from the MPI's (<)"

check() {
  [ "$(cat letters)" = aaaabbbb ] || fail "$1 wrote $(cat letters)"
  report '.totals | .writes_cached == 2 and .read_bytes == 8'
  rm letters report.json
}

command -v "${MPIFC:-}" >/dev/null || skip "no Fortran compiler"
for binding in 1 2 3; do
  "$MPIFC" -DBINDING=$binding "$top_srcdir/test/mpi/bindings.F90" -o preloaded
  launch 2 ./preloaded
  check "binding $binding"
done

read -ra flags < <(pkg-config --define-variable=libdir="${LIBRARY%/*}" --libs "$top_builddir/forerun.pc")
"$MPIFC" -DBINDING=2 ${SANITIZE:+"-fsanitize=$SANITIZE"} "$top_srcdir/test/mpi/bindings.F90" "${flags[@]}" -o relinked
plain 2 ASAN_OPTIONS=detect_leaks=0 FORERUN_REPORT=report.json ./relinked
check "the relinked program"
