#!/usr/bin/env bash
# However a job ends, what it wrote is in the file, and was written once.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

# Stripes of one byte give each host a part of the file.
for ending in abort exit exit-all finalize callback fork age; do
  rm -f gone ending own-*
  age=1000s status=0 expected=abc
  [ $ending = age ] && age=20ms
  [ $ending = callback ] && expected='abcABC!'
  launch 3 FORERUN_DIRTY_AGE=$age FORERUN_STRIPE_SIZE=1 "$top_builddir/test/scenarios" $ending >log 2>&1 || status=$?
  [ "$(cat ending)" = "$expected" ] || fail "$ending lost data: $(cat ending log)"
  if [[ $ending == abort || $ending == exit* ]]; then
    if [[ $status == 0 || $status == 124 ]] || grep -qE 'held_back|^forerun:' log; then fail "$ending: status $status: $(cat log)"; fi
    [ "$(cat own-*)" = mineminemine ] || fail "$ending lost a rank's own file"
  else
    [ $status = 0 ] || fail "$ending: $(cat log)"
    report '.totals | .writes_cached >= 3 and .fs_write_bytes == .write_bytes'
  fi
done
