#!/usr/bin/env bash
# SIGTERM gets the data out, and then does what it would have done.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

# run dies|lives CONTENTS SCENARIO [NAME=VALUE]...
run() {
  local status=0
  rm -f ending
  launch 3 FORERUN_DIRTY_AGE=1000s FORERUN_STRIPE_SIZE=1 "${@:4}" "$top_builddir/test/scenarios" "$3" >log 2>&1 || status=$?
  [ "$(cat ending)" = "$2" ] || fail "$3: the file has \"$(cat ending)\": $(cat log)"
  if grep -q 'still alive' log || [ $status = 124 ]; then fail "$3: the signal did not act: $(cat log)"; fi
  [ "$1" = dies ] || [ $status = 0 ] || fail "$3: status $status: $(cat log)"
}

run dies abc term-one
grep -qi 'signal 15\|Terminated' log || fail "it did not die of SIGTERM: $(cat log)"
run dies 'abc!' term-mid-write
run lives 'abc!' handler
run lives 'abc!' handler HANDLER_BEFORE_INIT=1
run lives 'abc!' handler-late
run lives abc ignored

# As a batch system does. Rank 0's parent is Open MPI's launcher, or the proxy of MPICH's.
GRACE=1 run dies abc term-launcher &
until [ -s ready ]; do
  kill -0 $!
  sleep 0.05
done
launcher=$(<ready)
[ "$MPI" = openmpi ] || launcher=$(awk '/^PPid/ { print $2 }' "/proc/$launcher/status")
kill -TERM "$launcher"
wait $!
