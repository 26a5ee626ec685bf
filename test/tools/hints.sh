#!/usr/bin/env bash
# `forerun hints`.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
forerun=$top_builddir/forerun

printf '# sizes\r\nforerun_cache_size 1G\r\nforerun_page_size 4K\r\nFORERUN_CACHE_SIZE = 256 MB\r\n' >hints
FORERUN_HINTS=hints FORERUN_PAGE_SIZE=8K FORERUN_ACCESS_STYLE=random FORERUN_DIRTY_AGE='' "$forerun" hints >log
says '^forerun_cache_size 256M +# hints file "hints" line 4$'
says '^forerun_page_size 8K +# environment, FORERUN_PAGE_SIZE$'
says '^access_style random +# environment, FORERUN_ACCESS_STYLE$'
says '^forerun_dirty_age 2s +# default$'

for pair in CACHESIZE:cache_size CAHCE_SIZE:cache_size CACHE:cache_size WRITEBEHIND:write_behind PREFETCHING:prefetch SERVER:servers; do
  refuses "did you mean forerun_${pair#*:}\?" env "FORERUN_${pair%:*}=1" "$forerun" hints
done
refuses 'lists them all' env FORERUN_COLOUR=red "$forerun" hints

diff <(sed -n '/^| Hint /,/^$/{/./p}' "$top_srcdir/docs/hints.md") <("$forerun" hints --markdown) || fail "docs/hints.md is out of date"
