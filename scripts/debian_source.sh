# shellcheck shell=bash
# Sourced. Fetches Debian source packages from the machine's own mirrors, without root and without changing apt's state.

# debian_source PACKAGE FOLDER: unpacks the package as FOLDER, unless that exists.
debian_source() {
  [ -d "$2" ] && return
  local work list parts main
  work=$(mktemp -d "$2.XXXXXX")
  mkdir -p "$work"/{parts,lists/partial,cache,unpacked}
  eval "$(apt-config shell main Dir::Etc::SourceList/f parts Dir::Etc::SourceParts/d)"
  for list in "$main" "$parts"*.list "$parts"*.sources; do
    [ -f "$list" ] || continue
    sed -E 's/^Types:.*/Types: deb-src/; /^\s*deb-src\s/d; s/^\s*deb\s/deb-src /' "$list" >"$work/parts/${list##*/}"
  done
  local options=(-qq -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$work/parts"
    -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache")
  # A mirror without sources fails the update, and another may still have the package.
  apt-get "${options[@]}" update || true
  (cd "$work/unpacked" && apt-get "${options[@]}" source "$1") && mv "$work/unpacked/$1"-*/ "$2"
  rm -rf "$work"
  [ -d "$2" ]
}
