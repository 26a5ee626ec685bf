#!/usr/bin/env bash
# The scenarios for two ranks, and the report's account of them.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

launch 2 FORERUN_SELECT=all "$top_builddir/test/scenarios" '[cases],[concurrency]'
report '.format == "forerun-report" and .format_version == 1 and .ranks == 2'
report '[.files[] | select(.passed_to_mpi != []).path | sub(".*/"; "")] == ["disabled", "external32"]'
report 'all(.files[]; .writes_cached + .read_misses > 0 or (.path | test("queued|requests-2")))'
report 'any(.files[]; (.path | endswith("/two \"words\"")) and .opens == 2 and .write_bytes == 4 and .fs_syncs == 1)'
