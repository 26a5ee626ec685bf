# shellcheck shell=bash
# Sourced by the tests of forerun-cc, which they use from the build folder. SLICER names another build's.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
forerun_cc=${SLICER:-$top_builddir/forerun-cc}
export FORERUN_LIBDIR=${LIBRARY%/*} FORERUN_INCLUDEDIR=$top_srcdir/include FORERUN_SELECT=all CCACHE_DISABLE=1

# relinked RANKS PROGRAM...: runs a program that has the library linked in.
relinked() { start "$1" ASAN_OPTIONS=detect_leaks=0 FORERUN_REPORT="$scratch/report.json" "${@:2}"; }

make_input() { python3 -c 'import random, sys; sys.stdout.buffer.write(random.Random(1).randbytes(16 << 20))' >"$1"; }
