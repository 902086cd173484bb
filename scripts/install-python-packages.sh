#!/bin/sh
# Makes the virtualenv in the given folder, and installs the packages of the given list into it.
set -eu

# The programs in it name their Python by this path, which must not lead through one checkout's link to the folder.
mkdir -p "$1"
venv=$(CDPATH= cd "$1" && pwd -P)
requirements=$2
# The stamp is a copy of the list. Comparing content, not times, lets several checkouts share one virtualenv.
stamp=$venv/installed-requirements.txt

if cmp -s "$requirements" "$stamp"; then exit 0; fi

echo "Installing the Python packages of $requirements into $venv" >&2
if [ ! -x "$venv/bin/pip" ] && ! python3 -m venv "$venv"; then
  echo "error: Cannot make the virtualenv $venv" >&2
  echo "hint: Install Python 3.11 or later with its venv module. On Debian: apt-get install python3-venv" >&2
  exit 1
fi

pip_install() {
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

# uv is much faster than pip, but does not read pip's settings. Where those name a mirror, only pip may get through.
pip_install --constraint "$requirements" uv
"$venv/bin/uv" pip install --quiet --compile-bytecode --python "$venv/bin/python" --requirement "$requirements" ||
  pip_install --requirement "$requirements"
cp "$requirements" "$stamp"
