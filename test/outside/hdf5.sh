#!/usr/bin/env bash
# Parallel HDF5 gives the same file with Forerun as without, for each layout and kind of transfer.
# shellcheck source=test/support/lib.sh
source "${top_srcdir:?}/test/support/lib.sh"
pkg-config --exists "hdf5-$MPI" || skip "needs libhdf5-$MPI-dev"
command -v h5diff >/dev/null || skip "needs hdf5-tools"
read -r -a flags < <(pkg-config --cflags --libs "hdf5-$MPI")
"$MPICC" "$top_srcdir/test/outside/hdf5_layouts.c" -o layouts "${flags[@]}"

tiny=(FORERUN_SELECT=all FORERUN_CACHE_SIZE=8K FORERUN_PAGE_SIZE=1000)
for layout in contiguous chunked compressed; do
  for transfer in independent collective; do
    rm -f ./*.h5
    plain 2 ./layouts write plain.h5 $layout $transfer
    launch 2 ./layouts write default.h5 $layout $transfer
    served
    report '.totals.writes_cached > 0'
    launch 2 "${tiny[@]}" ./layouts write tiny.h5 $layout $transfer
    served
    for file in default.h5 tiny.h5; do
      # h5diff succeeds on objects that it cannot compare, and says so.
      differences=$(h5diff -c plain.h5 $file) || fail "$layout $transfer $file: $differences"
      [ -z "$differences" ] || fail "$layout $transfer $file: $differences"
    done
    launch 2 ./layouts read plain.h5 $layout $transfer
    served
    echo "PASS $layout $transfer"
  done
done

echo "Random hyperslabs are prefetched from a profile"
"$MPICC" "$top_srcdir/examples/hyperslabs.c" -o hyperslabs "${flags[@]}"
plain 2 ./hyperslabs write slabs.h5 >output
plain 2 ./hyperslabs read slabs.h5 4096 | grep result >expected
for foreseen in '== 0' '> 4000'; do
  launch 2 FORERUN_SELECT=all FORERUN_PROFILE=profile ./hyperslabs read slabs.h5 4096 | grep result | cmp - expected
  report ".totals.reads_foreseen $foreseen"
done
