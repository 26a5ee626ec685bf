#!/usr/bin/env bash
# Follows the manual with the copy in PREFIX: runs each page's blocks that are marked `sh`, and checks its links.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
manual=${PREFIX:?}/share/doc/forerun

for page in "$top_srcdir"/*.md "$top_srcdir"/docs/*.md; do
  for link in $(grep -oE '\]\([^)]+\)' "$page" | tr -d '])('); do
    target=${page%/*}/${link%%#*}
    [[ $link != '#'* ]] || target=$page
    [ -e "$target" ] || fail "$page: there is no $link"
    [[ $link != *'#'* ]] || sed -nE 's/^#+ //p' "$target" | tr -d "\`',." | tr 'A-Z ' 'a-z-' | grep -x -- "${link#*#}" >/dev/null ||
      fail "$page: there is no $link"
  done
done

[[ -e $top_builddir/forerund && -e $top_builddir/forerun-cc ]] || skip "the manual uses forerund and forerun-cc"
# The reader has this MPI, Forerun in ~/forerun, and a program.
mkdir bin home
ln -s "$PREFIX" home/forerun
ln -s "$(command -v "$MPIEXEC")" bin/mpiexec
if command -v hydra_pmi_proxy >/dev/null; then ln -s "$(command -v hydra_pmi_proxy)" bin; fi # Hydra looks beside itself
printf '#!/bin/sh\nexec "%s" "$@"\n' "$(command -v "$MPICC")" >bin/mpicc
chmod +x bin/mpicc
"$MPICC" -O1 "$top_srcdir/test/install/app.c" -o app
export HOME=$PWD/home PATH=$PWD/bin:$PREFIX/bin:$PATH OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
  OMPI_MCA_rmaps_base_oversubscribe=1

for page in "$manual/README.md" "$manual"/docs/*.md; do
  # shellcheck disable=SC2016 # a fence
  commands=$(sed -n '/^```sh$/,/^```$/{/^```/!p}' "$page")
  [ -n "$commands" ] || continue
  echo "== $page"
  folder=$(mktemp -d -p "$PWD")
  cp -r app "$top_srcdir/test/install/app.c" "$manual/examples" "$folder"
  env -C "$folder" timeout -k 5 300 bash -euxo pipefail -c "trap 'jobs -p | xargs -r kill 2>/dev/null || :' EXIT
    $commands" </dev/null >log 2>&1 || fail "$(tail -n 20 log)"
  ! grep -E '^forerun: (no report|hint|unknown|cache server)' log || fail "$page draws a warning"
done
