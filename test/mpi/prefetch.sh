#!/usr/bin/env bash
# Each pattern is prefetched, nothing else is, and a regular view stays compact.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

launch 1 FORERUN_SELECT=all FORERUN_PAGE_SIZE=4K "$top_builddir/test/scenarios" '[prefetch]'
for name in sequential backward strided nested streams view next overtaken; do file $name '.prefetches_used > 100'; done
for name in off said-random; do file $name '.prefetches == 0 and .read_misses > 0'; done
file random '.prefetches < 40'
launch 1 "$top_builddir/test/scenarios" '[compact]'
served
