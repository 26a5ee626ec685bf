#!/usr/bin/env bash
# The flattening of datatypes, which needs an MPI and no file.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"

plain 1 "$top_builddir/test/datatypes"
