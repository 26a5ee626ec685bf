#!/usr/bin/env bash
# The model test on 1 to 4 ranks under many hints. SEED picks other sequences; a failure names its seed.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

seed=${SEED:-1}
while read -r ranks condition hints; do
  echo "seed $seed, $ranks ranks: $hints"
  read -ra settings <<<"$hints"
  launch "$ranks" "${settings[@]/#/FORERUN_}" "$top_builddir/test/model" model.dat $((seed++)) "${STEPS:-700}"
  report "all(.files[]; .passed_to_mpi == []) and (.totals | $condition)"
done <<'EOF'
1 .read_hits>0 ENABLE=true
4 .read_hits>0 ENABLE=true
2 .prefetches_used>0 SELECT=all PAGE_SIZE=1K
3 .writes_cached>0 SELECT=all PAGE_SIZE=777 CACHE_SIZE=3K
1 .writes_cached>0 SELECT=all PAGE_SIZE=4097 CACHE_SIZE=10K
4 .prefetches>0 SELECT=all PAGE_SIZE=100 CACHE_SIZE=40K DIRTY_AGE=2ms
2 .write_bypasses>0 CACHE_SIZE=0
3 .read_bypasses>0 SELECT=all PAGE_SIZE=512 BYPASS_SIZE=300
2 .read_hits>0 SELECT=all PAGE_SIZE=4K WRITE_BEHIND=false
2 .prefetches>0 PAGE_SIZE=1000 PREFETCH=next CONSISTENCY=mpi ACCESS_STYLE=read_once,write_once
EOF
