#!/usr/bin/env bash
# forerun-cc's reuse analysis chooses what the servers cache.
# shellcheck source=test/server/lib.sh
. "${top_srcdir:?}/test/server/lib.sh"
build_steps
make_files make data/hot 2M make data/big 16M
"$top_builddir/forerun-cc" "--forerun-libdir=${LIBRARY%/*}" "--forerun-includedir=$top_srcdir/include" -O1 "$top_srcdir/test/server/nests.c" -o nests
expected=$(plain 1 FORERUN_ENABLE=false FORERUN_SERVERS= ./nests)

# run SELECTION GRAIN MIB-OF-BIG: how much of that file must come through the server.
run() {
  serve a --cache-size 4M --select all
  [ "$(launch 1 "FORERUN_SELECT=$1" "FORERUN_SELECT_GRAIN=$2" FORERUN_{CACHE_SIZE=0,PREFETCH=off} ./nests)" = "$expected" ] || fail "the result differs"
  file hot '.server_read_bytes == 16 * 1048576'
  file big ".server_read_bytes == $3 * 1048576"
}
run runtime fine 20
server a '.storage_bytes > 17 * 1048576'
run compiler fine 4
server a '.storage_bytes == 3 * 1048576'
run compiler coarse 0
server a '.storage_bytes == 2 * 1048576'
stop a
