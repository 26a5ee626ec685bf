#!/usr/bin/env bash
# A host keeps no page of a long stream that a server supplies, until it is read again.
# shellcheck source=test/server/lib.sh
. "${top_srcdir:?}/test/server/lib.sh"
build_steps
mount_slowly
make_files make backing/big 24M
export FORERUN_CACHE_SIZE=16M
serve a

job 1 FORERUN_SELECT=all ./steps open data/big r repeat 4 scan 0 8M 64K end close
report '.totals | .fs_reads == 0 and .server_read_bytes < 13 * 1048576'
job 1 ./steps open data/big r repeat 4 scan 0 8M 64K end close
report '.totals | .fs_reads == 0 and .server_read_bytes > 14 * 1048576 and .server_read_bytes < 27 * 1048576'
stop a
