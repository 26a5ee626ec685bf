# shellcheck shell=bash
# Completion for forerun and forerund. It asks them for their subcommands, options and hints.

_forerun() {
  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} program=("${1/#\~/$HOME}") choices="" i
  COMPREPLY=()
  if [[ ${1##*/} == forerun ]] && ((COMP_CWORD > 1)); then program+=("${COMP_WORDS[1]}"); fi
  for ((i = 2; i < COMP_CWORD; i++)); do
    [[ ${COMP_WORDS[i]} == -- ]] || continue
    # The rest is the launcher's.
    if declare -F _command_offset >/dev/null; then _command_offset $((i + 1)); fi
    return
  done
  if [[ $before == --hint ]]; then
    choices=$("${program[0]}" hints 2>/dev/null | sed 's/ .*/=/')
    compopt -o nospace 2>/dev/null
  elif [[ $word == -* ]]; then
    choices=$("${program[@]}" --help 2>/dev/null | sed -nE 's/^  (-h,)?(--[a-z0-9-]+).*/\2/p')
  elif [[ ${1##*/} == forerun ]] && ((COMP_CWORD == 1)); then
    choices=$("${program[0]}" --help | sed -nE '/^Subcommands/,/^$/s/^  ([a-z]+) .*/\1/p')
  elif [[ $before =~ ^--[a-z0-9-]+$ ]]; then
    choices=$("${program[@]}" --help 2>/dev/null | sed -nE "s/^  $before ([a-z0-9-]+\|[a-z0-9|-]+).*/\1/p" | tr '|' ' ')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _forerun forerun forerund
