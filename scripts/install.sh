#!/bin/sh
# Usage: install.sh install|uninstall PREFIX
set -eu

action=$1
case $2 in
  "~"/*) prefix=$HOME/${2#"~/"} ;;
  *) prefix=$2 ;;
esac

# place MODE FILE COMMAND…: the file holds what the command prints. A rename lets an edata that is running go on.
place() {
  mode=$1 file=$prefix/$2
  shift 2
  if [ "$action" = uninstall ]; then
    [ ! -e "$file" ] || { rm "$file" && echo "Removed $file"; }
    return
  fi
  mkdir -p "${file%/*}"
  "$@" >"$file.new" || { rm -f "$file.new" && exit 1; }
  chmod "$mode" "$file.new"
  mv -f "$file.new" "$file"
  echo "Installed $file"
}

umask 022
place 755 bin/edata cat dist/edata
place 644 share/bash-completion/completions/edata dist/edata completion bash
place 644 share/zsh/site-functions/_edata dist/edata completion zsh
place 644 share/fish/vendor_completions.d/edata.fish dist/edata completion fish
