#!/usr/bin/env bash
# However a job ends, what it wrote is in the file.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

for ending in abort exit finalize fork age; do
  rm -f ending
  age=1000s status=0
  [ $ending = age ] && age=20ms
  launch 2 FORERUN_DIRTY_AGE=$age "$top_builddir/test/scenarios" $ending >log 2>&1 || status=$?
  [ "$(cat ending)" = ab ] || fail "$ending lost data: $(cat log)"
  if [[ $ending == abort || $ending == exit ]]; then
    if [[ $status == 0 || $status == 124 ]] || grep -q 'not held back' log; then fail "$ending: status $status: $(cat log)"; fi
  else
    [ $status = 0 ] || fail "$ending: $(cat log)"
    report '.totals | .writes_cached == 2 and .fs_write_bytes == 2'
  fi
done
