#!/usr/bin/env bash
# Debian's h5py, mpi4py and PnetCDF give the same files with Forerun as without.
# shellcheck source=test/support/lib.sh
source "${top_srcdir:?}/test/support/lib.sh"
[ "$MPI" = openmpi ] || skip "Debian builds h5py, mpi4py and PnetCDF for Open MPI only"
dpkg -s python3-h5py-mpi python3-mpi4py libpnetcdf-dev pnetcdf-bin hdf5-tools >/dev/null ||
  skip "needs python3-h5py-mpi, python3-mpi4py, libpnetcdf-dev, pnetcdf-bin and hdf5-tools"
here=$top_srcdir/test/outside

# same NAME COMPARER PROGRAM...: the program takes the file to write as its last argument.
same() {
  plain 2 "${@:3}" "plain.$1"
  launch 2 "${@:3}" "cached.$1"
  served
  report '.totals | .writes_cached > 0 and .read_hits + .read_misses > 0'
  "$2" "plain.$1" "cached.$1" || fail "$1: the files differ"
  echo "PASS $1"
}

same h5py h5diff /usr/bin/python3 "$here/h5py_client.py"
same mpi4py cmp /usr/bin/python3 "$here/mpi4py_client.py"
read -r -a flags < <(pkg-config --cflags --libs pnetcdf)
"$MPICC" "$here/pnetcdf_client.c" -o pnetcdf_client "${flags[@]}"
same pnetcdf ncmpidiff ./pnetcdf_client
