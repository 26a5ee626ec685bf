#!/usr/bin/env bash
# The scenarios for two ranks, and the report's account of them.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

launch 2 LEVEL=3 FORERUN_SELECT=all FORERUN_STRIPE_SIZE=4K "$top_builddir/test/scenarios" '[cases],[concurrency]'
# Every field of a stored version 1 report is still written, with the same type.
# shellcheck disable=SC2016
fields='[paths(scalars) as $p | "\($p | map(strings) | join(".")) \(getpath($p) | type)"] | unique'
report "$(jq -c "$fields" "$top_srcdir/test/mpi/report_v1.json") - ($fields) == []"
report '.format == "forerun-report" and .format_version == 1 and .ranks == 2'
report '[.files[] | select(.passed_to_mpi != []).path | sub(".*/"; "")] == ["disabled", "external32"]'
# Large requests bypass the cache, as does a file that is also open without it.
# Across hosts, so does a file that is open twice.
twice=disabled
on_hosts && twice+='|coherent'
report 'all(.files[]; if .path | test("/(queued-.|requests-2097152|'"$twice"')$") then .write_bypasses > 0
  else .writes_cached + .read_misses > 0 end)'
report 'any(.files[]; (.path | endswith("/two \"words\"")) and .opens == 2 and .write_bytes == 4 and .fs_syncs == 1)'
! on_hosts || report '.totals.remote_writes > 0'
