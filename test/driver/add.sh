#!/usr/bin/env bash
# scripts/add-driver, on a copy of the files of MPICH that it looks at.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
# shellcheck source=scripts/debian_source.sh
. "$top_srcdir/scripts/debian_source.sh"
source=${XDG_CACHE_HOME:-$HOME/.cache}/forerun/mpich-source
debian_source mpich "$source" || fail "cannot fetch Debian's mpich source package"
add=$top_srcdir/scripts/add-driver
mkdir tree
(cd "$source" && cp -a --parents maint/version.m4 src/binding/c/init src/mpi/romio "$scratch/tree")
state() { find tree -type f -printf '%p %s %T@\n' | sort | cksum; }

# unknown PATTERN FILE SED-SCRIPT
unknown() {
  local before
  cp -p "tree/$2" saved
  sed -i "$3" "tree/$2"
  before=$(state)
  refuses "$1.*nothing was changed" "$add" tree
  [ "$(state)" = "$before" ] || fail "it changed a tree that it refused"
  mv saved "tree/$2"
}
refuses 'not an MPICH source tree.*version.m4' "$add" .
unknown 'MPICH 3.4.2' maint/version.m4 's/\[4\.0\.2\]/[3.4.2]/'
unknown 'does not define MPI_Abort' src/binding/c/init/abort.c 's/internal_Abort/other_Abort/'
unknown 'mpio_err.c has 0 places' src/mpi/romio/mpi-io/glue/mpich/mpio_err.c 's/MPIR_Abort/other_Abort/'

"$add" tree >log
says '[1-9][0-9] files were changed'
grep -q ad_forerun tree/src/mpi/romio/Makefile.in
before=$(state)
"$add" tree >log
says ' 0 files were changed'
[ "$(state)" = "$before" ] || fail "a second run changed the tree"
