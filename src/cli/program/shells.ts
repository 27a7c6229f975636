/**
 * What each shell loads. A script knows nothing of the grammar: it hands pryem the line, and gets
 * back "words", "files" or "programs", then a candidate and its description on each line.
 */
export type Shell = "bash" | "zsh" | "fish";

export const SCRIPTS: Record<Shell, string> = {
  bash: `_pryem() {
  local kind word rest line=\${COMP_LINE:0:COMP_POINT}
  COMPREPLY=()
  {
    read -r kind
    while IFS=$'\\t' read -r word rest; do COMPREPLY+=("$word"); done
  } < <(_pryem_ask "$1" "$line")
  case $kind in
    files) compopt -o default ;;
    programs) while read -r word; do COMPREPLY+=("$word"); done < <(compgen -c -- "$2") ;;
  esac
}
_pryem_ask() {
  "\${1/#\\~/$HOME}" completions bash --line "$2" </dev/null 2>/dev/null
}
complete -F _pryem pryem
`,
  zsh: `#compdef pryem
_pryem() {
  local -a reply
  local line="\${words[1,CURRENT-1]} $PREFIX" program=\${(Q)words[1]/#\\~/$HOME}
  reply=(\${(f)"$($program completions zsh --line "$line" </dev/null 2>/dev/null)"})
  compset -P 1 '--[^=]#='
  case $reply[1] in
    files) _files ;;
    programs) _command_names -e ;;
    *)
      reply=(\${reply[2,-1]/$'\\t'/:})
      _describe pryem reply
      ;;
  esac
}
if [[ $funcstack[1] == _pryem ]]; then _pryem "$@"; else compdef _pryem pryem; fi
`,
  fish: `function __pryem
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l program (string replace -r '^~' $HOME -- $words[1])
    type -q $program; or return
    set -l line (string escape -- $words) "$word"
    set -l reply ($program completions fish --line "$line" </dev/null 2>/dev/null)
    set -l flag (string match -r -- '^--[^=]+=' "$word")
    switch "$reply[1]"
        case files
            complete -C "__pryem_files $word"
        case programs
            __fish_complete_command
        case words
            printf '%s\\n' "$flag"$reply[2..]
    end
end
complete -c pryem -e
complete -c pryem -f -a '(__pryem)'
`,
};
