#!/usr/bin/env bash
# One write of 2.5 GiB.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

[ "$(df --output=avail -k . | tail -1)" -gt 4000000 ] || skip "under 4 GB free in $PWD"
LIMIT=600 launch 1 "$top_builddir/test/scenarios" large
report '.totals | .write_bypasses == 1 and .fs_write_bytes == 2560 * 1048576'
