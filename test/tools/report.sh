#!/usr/bin/env bash
# What the library reports of requests and ranks, and what `forerun report` makes of it.
# shellcheck source=test/support/lib.sh disable=SC2016 # jq expands these
. "${top_srcdir:?}/test/support/lib.sh"
forerun=$top_builddir/forerun
"$MPICC" "$top_srcdir/examples/records.c" -o records

name='<img src=x onerror=alert(1)><script>document.title="x"<script>&amp;'"'"$'\e[31m\xff'
launch 3 ./records write "$name" >/dev/null
report '.request_sizes == [{from: 64, reads: 0, writes: 50000}] and .elapsed_ns > .samples[-1].time_ns'
report '[.per_rank[].write_bytes] == [16667 * 64, 16667 * 64, 16666 * 64] and ([.per_rank[].wait_ns] | add) == .totals.wait_ns'
report '.samples | length == 2048 and all(.write and .length == 64 and .file == 0 and .offset / 64 % 3 == .rank)'
# A fair sample has about 171 of each rank's in each quarter of the file.
report '.samples | group_by([.rank, (.offset / 800000 | floor)]) | length == 12 and all(length > 120)'
cp report.json live.json
"$forerun" report live.json --html live.html >log
says '^Writes +50,000$'
says '^Bytes written +3.05 MiB$'
! grep -q $'\e' log || fail "a file's name can steer the terminal"

echo "The first format, however it is saved, and a comparison"
old=$top_srcdir/test/mpi/report_v1.json
cp "$old" old.json
"$forerun" report old.json --html old.html >log
says '^Waited, mean of ranks +59.8 ms$'
says '^Run time +-$'
sed 's/$/\r/' "$old" | iconv -t UTF-16 >old.json
"$forerun" report old.json | cmp - log
jq '.totals.wait_ns /= 4 | .totals.fs_writes *= 3' "$old" >new.json
"$forerun" report old.json new.json >log
says '^Waited, mean of ranks +59.8 ms +14.9 ms +-75%$'
says '^File-system writes +16 +48 +3 times$'

echo "Advice"
# advises PATTERN JQ-FILTER
advises() {
  jq ".elapsed_ns = 1e10 | .totals |= map_values(0) | .totals.wait_ns = 1e10 | .per_rank = [] | $2" live.json >advised.json
  "$forerun" report advised.json >log
  says "$1"
}
reads='.totals += {read_misses: 5000, read_bytes: 5e6}' writes='.totals += {writes_cached: 5000, fs_writes: 5000, fs_write_bytes: 5e6}'
advises 'forerun_profile=FILE' "$reads"
advises 'profile will help' "$reads | .hints.forerun_profile = \"p\""
advises 'Set forerun_prefetch=auto' "$reads | .hints.forerun_prefetch = \"off\""
advises 'hardly waited' "$reads | .totals.wait_ns = 1e6"
advises 'about 4 times over.*forerun_cache_size=512M' "$reads | .files[0].fs_read_bytes = 4e9 | .samples[0].offset = 1e9"
advises 'never read' "$reads | .totals += {prefetches: 100, prefetches_wasted: 90}"
advises 'gaps lay between' "$writes"
advises 'because of forerun_write_behind=false' "$writes | .hints.forerun_write_behind = \"false\""
advises '2,000 syncs' "$writes | .totals.fs_syncs = 2000"
advises 'forerun_consistency=mpi' "$writes | .totals.remote_writes = 2500"
advises 'requests are large' '.totals += {write_bypasses: 50, fs_writes: 50, write_bytes: 1e9, fs_write_bytes: 1e9}'
advises 'The MPI itself served .*: it is on NFS' '.files[0].passed_to_mpi = ["it is on NFS"]'

echo "Bad input"
head -c 500 live.json >short.json
refuses '"short.json": it is damaged.*line' "$forerun" report short.json
refuses 'No such file' "$forerun" report none.json
refuses 'Is a directory' "$forerun" report .
refuses "is not Forerun's" "$forerun" report "$top_srcdir/test/sim/result_v1.json"
for pair in '.format_version = 2:later version' '.totals.opens = "many":opens is not' '.ranks = -1:out of range' \
  '.samples[0].file = 1:lacks' '.files = [7]:not an object'; do
  jq "${pair%:*}" live.json >bad.json
  refuses "${pair##*:}" "$forerun" report bad.json
done
refuses "is a report's name" "$forerun" report --html new.json old.json
refuses 'cannot write' "$forerun" report old.json --html /dev/full

echo "10,000 ranks and files"
jq '.ranks = 10000 | .totals.wait_ns = 1e13 | .program = .files[0].path | .hints.forerun_profile = .program |
  .per_rank = [range(10000) as $i | {host: .program, wait_ns: (if $i == 7777 then 9e9 else 1e9 end), write_bytes: $i}] |
  .files = [range(10000) as $i | .files[0] | .passed_to_mpi = [.path] | .path += "\("x" * 300)\($i)"]' live.json >large.json
"$forerun" report large.json --html large.html >log
says 'Rank 7777 on '
(($(wc -l <log) < 40)) || fail "the summary is too long"
"$forerun" report large.json live.json --html - >both.html

browser=$(command -v chromium || command -v chromium-browser) || skip "the pages need Chromium"
options=(--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
  --disable-sync "--user-data-dir=$PWD/profile" --allow-file-access-from-files '--host-resolver-rules=MAP * ~NOTFOUND')
((EUID != 0)) || options+=(--no-sandbox)
cp "$top_srcdir/test/tools/inspect.html" .
timeout -k 5 300 "$browser" "${options[@]}" --dump-dom "file://$PWD/inspect.html" 2>log |
  sed -n 's|.*<output>\(.*\)</output>.*|\1|p' >found.json
jq -e 'length == 5 and all(.foreign == 0 and .sections == 9 and .too_wide == false and .height < 12000 and .elements < 7000) and
  (.[:4] | all(.has_name and .drawn >= 2048))' found.json >/dev/null || fail "the browser found $(<found.json); $(tail -n 3 log)"
