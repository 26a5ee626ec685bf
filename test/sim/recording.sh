#!/usr/bin/env bash
# The hint forerun_trace, and the model of the library against the run that it recorded.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
build_steps
export FORERUN_SELECT=all

launch 3 "FORERUN_TRACE=my trace" ./steps open data w write 0 3M 1K sync think 2000000 random 0 3M 8K 10 close >/dev/null
[ "$(head -n 1 "my trace")" = "# forerun-trace 1" ] || fail "no title: $(head -n 3 "my trace")"
summary=$(awk -F, 'NR > 2 { n[$5]++; bytes += $5 == "open" ? 0 : $8; ranks[$1]; hosts[$2]; late += $3 < last; last = $3; slow += $5 == "read" && $4 > 500000 }
  END { for (r in ranks) R++; for (h in hosts) H++; print n["open"], n["write"], n["sync"], n["read"], n["close"], bytes, R, H, late, (slow >= 27) }' "my trace")
expected="3 3072 3 30 3 $((3 * 1048576 + 30 * 8192)) 3 $((${HOSTS:-1} > 1 ? 3 : 1)) 0 1"
[ "$summary" = "$expected" ] || fail "the trace has $summary, and not $expected"
launch 2 FORERUN_TRACE=no/such/folder ./steps open data r close >/dev/null 2>log
says '^forerun: hint forerun_trace: cannot write.*No such file'

# With no prefetching, no hit depends on timing.
launch 1 FORERUN_TRACE=trace FORERUN_{CACHE_SIZE=2M,PREFETCH=off} ./steps open data r random 0 3M 64K 3000 close >/dev/null
hits=$("$top_builddir/forerun" sim --trace trace --client library --hint cache_size=2M --hint prefetch=off --hint select=all --json | jq .read_hits)
report ".totals.read_hits | . > 1000 and . > 0.95 * $hits and . < 1.05 * $hits"
