import { PATHS } from "./candidates.ts";

// Each script passes on the words up to the cursor. It gets back lines of "word<tab>description", or PATHS alone.

const bash = `_edata() {
  local word words=() line
  # bash splits --format=csv into three words.
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD}"; do [[ $word == = ]] || words+=("$word"); done
  [[ $word != = ]] || words+=("")
  COMPREPLY=()
  while IFS= read -r line; do
    if [[ $line == ${PATHS} ]]; then compopt -o default 2>/dev/null; else COMPREPLY+=("\${line%%$'\\t'*}"); fi
  done < <("\${1/#\\~/$HOME}" completion bash -- "\${words[@]}" 2>/dev/null)
}
# The bash of macOS has no compopt.
if type compopt >/dev/null 2>&1; then complete -F _edata edata; else complete -o default -F _edata edata; fi
`;

const zsh = `#compdef edata
_edata() {
  local -a lines
  lines=(\${(f)"$(\${~words[1]} completion zsh -- "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null)"})
  if [[ $lines[1] == ${PATHS} ]]; then
    compset -P 1 '-*='
    _files
  else
    lines=("\${(@)lines/$'\\t'/:}")
    _describe edata lines
  fi
}
if [[ $funcstack[1] == _edata ]]; then _edata "$@"; else compdef _edata edata; fi
`;

const fish = `function __edata_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l program (string replace -r '^~' $HOME -- $words[1])
    set -e words[1]
    set -l lines ($program completion fish -- $words "$current" 2>/dev/null)
    if test "$lines[1]" = ${PATHS}
        __fish_complete_path "$current"
    else
        string join \\n -- $lines
    end
end
complete -c edata -f -a '(__edata_complete)'
`;

export const SCRIPTS = { bash, zsh, fish };
