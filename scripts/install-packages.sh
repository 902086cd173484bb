#!/bin/sh
# Installs the locked packages, the pinned Bun among them, with npm or else with any Bun.
set -eu

if command -v npm >/dev/null; then
  runtime=node
  npm install --no-save --ignore-scripts --include=dev --include=optional --no-audit --no-fund
elif command -v bun >/dev/null; then
  runtime=bun
  bun install --no-save --ignore-scripts
else
  echo "error: Building edata needs npm or Bun, and neither is on the PATH" >&2
  echo "hint: Install Node.js (https://nodejs.org) or Bun (https://bun.com)." >&2
  exit 1
fi

# No package's install script has run. Only Bun's is needed: it moves this platform's executable into place.
place_bun() {
  node_modules/.bin/bun --version >/dev/null 2>&1 || "$runtime" node_modules/bun/install.js
}
place_bun

# npm leaves out the native part of a package that asks for a later Node than Debian's. Bun runs it, so Bun adds it.
if ! node_modules/.bin/bun -e 'import "rolldown"' 2>/dev/null; then
  node_modules/.bin/bun install --no-save --ignore-scripts
  place_bun
fi
