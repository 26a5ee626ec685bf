#!/usr/bin/env bash
# A full disk and a small /dev/shm, in a mount namespace of the test's own.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

if [ "${1:-}" != inside ] && ! on_hosts; then
  mkdir probe
  unshare --mount mount -t tmpfs tmpfs probe 2>/dev/null || skip "mounting is not allowed here"
  unshare --mount "$top_srcdir/test/faults/full_disk.sh" inside
  exit
fi

export OMPI_MCA_sharedfp=^lockedfile # which would need room for a file of its own
mkdir small
mount -t tmpfs -o size=4k tmpfs small
trap 'umount "$scratch/small"; rm -rf "$scratch"' EXIT
head -c 4096 /dev/zero >small/filler
launch 2 "$top_builddir/test/scenarios" full
served
if launch 2 "$top_builddir/test/scenarios" lost 2>log; then fail "a job that lost data ended with status 0"; fi
grep -q 'small/lost.*No space' log || fail "the lost write is not named: $(cat log)"

on_hosts && exit
mount -t tmpfs -o size=64m tmpfs /dev/shm
launch 2 FORERUN_CACHE_SIZE=256M FORERUN_SELECT=all FORERUN_BYPASS_SIZE=1G "$top_builddir/test/scenarios" fill
served
