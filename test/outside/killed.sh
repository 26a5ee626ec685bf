#!/usr/bin/env bash
# kill -9 of HDF5 and PnetCDF writers that flush each step: how often the file still opens with its flushed steps,
# with Forerun and without. Neither format is proof against a kill in mid-flush. ROUNDS sets the rounds for each.
# shellcheck source=test/support/lib.sh
source "${top_srcdir:?}/test/support/lib.sh"
pkg-config --exists "hdf5-$MPI" || skip "needs libhdf5-$MPI-dev"
rounds=${ROUNDS:-10}

# survivors start|launch PROGRAM CHECKER...: prints in how many rounds the file was whole.
survivors() {
  local seed status whole=0
  for ((seed = 1; seed <= rounds; seed++)); do
    rm -f killed.dat* safe
    status=0
    "$1" 2 FORERUN_STRIPE_SIZE=64K "$2" write $seed >log 2>&1 || status=$?
    [[ $status != 0 && $status != 124 && -e killed.dat ]] || fail "$2, seed $seed: status $status: $(cat log)"
    if "${@:3}" "$2" check >/dev/null 2>&1; then whole=$((whole + 1)); fi
  done
  echo $whole
}

# compare NAME PACKAGE CHECKER...
compare() {
  local flags without with
  read -r -a flags < <(pkg-config --cflags --libs "$2")
  "$MPICC" -O2 "$top_srcdir/test/outside/$1_killed.c" -o "$1" "${flags[@]}"
  without=$(survivors start "./$1" "${@:3}")
  with=$(survivors launch "./$1" "${@:3}")
  echo "$1 on ${HOSTS:-1} hosts: whole in $with of $rounds rounds with Forerun, and in $without without"
  # The margin is for chance.
  ((with > 0 && with >= without - rounds / 10 - 2)) || fail "that is worse"
}

compare hdf5 "hdf5-$MPI" env
if [ "$MPI" = openmpi ] && pkg-config --exists pnetcdf; then compare pnetcdf pnetcdf plain 1; fi
