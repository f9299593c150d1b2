#!/usr/bin/env bash
# Installs the three optional drivers into a clone, and leaves package.json as it is.
set -euo pipefail
cd "$(dirname "$0")/.."

# Asked for an optional peer of the project itself, npm says that all is up to date and installs
# nothing. So the drivers get a project of their own, which the next `npm ci` clears away.
mkdir -p node_modules/.drivers
echo '{ "private": true }' > node_modules/.drivers/package.json
JOBS=max npm install --prefix node_modules/.drivers --no-audit --no-fund better-sqlite3@12 lmdb@3 pg@8
for name in better-sqlite3 lmdb pg; do ln -sfn ".drivers/node_modules/$name" "node_modules/$name"; done
