# shellcheck shell=bash
# Sourced by the tests of forerun-cc, which they use from the build folder. SLICER names another build's.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
export FORERUN_SELECT=all CCACHE_DISABLE=1
forerun_cc=$scratch/forerun-cc
printf '#!/bin/bash\nexec %q --forerun-libdir=%q --forerun-includedir=%q "$@"\n' \
  "${SLICER:-$top_builddir/forerun-cc}" "${LIBRARY%/*}" "$top_srcdir/include" >"$forerun_cc"
chmod +x "$forerun_cc"

# relinked RANKS PROGRAM...: runs a program that has the library linked in.
relinked() { start "$1" ASAN_OPTIONS=detect_leaks=0 FORERUN_REPORT="$scratch/report.json" "${@:2}"; }

make_input() { python3 -c 'import random, sys; sys.stdout.buffer.write(random.Random(1).randbytes(16 << 20))' >"$1"; }
