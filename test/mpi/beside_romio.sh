#!/usr/bin/env bash
# Strided writes, while a job without Forerun writes the gaps by data sieving.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

[ "$MPI" = mpich ] || skip "ROMIO is not this MPI's default"
plain 1 SIDE=1 "$top_builddir/test/scenarios" gaps &
other=$!
launch 1 SIDE=0 FORERUN_DIRTY_AGE=1ms "$top_builddir/test/scenarios" gaps
wait $other
served
printf 'aaaaaaaabbbbbbbb%.0s' {1..50000} | cmp - gaps || fail "records were lost"
