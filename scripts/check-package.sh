#!/usr/bin/env bash
# Installs the package outside the checkout, as a user would, and runs a workflow on it.
# Usage: scripts/check-package.sh [tarball|git]   (git installs the last commit)
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
server=
trap '[ -z "$server" ] || kill "$server" 2>/dev/null; rm -rf "$scratch"' EXIT

if [ "${1:-tarball}" = git ]; then
  package="git+file://$root"
else
  (cd "$root" && npm pack --silent --pack-destination "$scratch" >/dev/null)
  package=$(echo "$scratch"/perdure-*.tgz)
fi

cd "$scratch"
echo '{ "private": true, "scarfSettings": { "enabled": false }, "allowScripts": { "better-sqlite3": true } }' >package.json
npm install --no-audit --no-fund "$package"
node -e "require('perdure').workflow('a', () => 1); require('perdure/event-schemas/InstanceStarted.v1.json')"
node --input-type=module -e "import { workflow } from 'perdure'; workflow('a', () => 1)"

cat >greet.ts <<'TS'
import { workflow } from 'perdure';
export const greet = workflow('greet', (ctx, name: string) => ctx.step('greet', () => `Hello, ${name}`));
TS
node_modules/.bin/perdure serve --port 0 --workflows greet.ts 2>log &
server=$!
for _ in $(seq 300); do
  url=$(sed -n 's/.*"url":"\([^"]*\)".*/\1/p' log)
  [ -z "$url" ] || break
  sleep 0.1
done
[ -n "$url" ] || { cat log; exit 1; }

[ "$(curl -fsS "$url/api/v1/workflows/greet/instances?wait=30" -d '"Ada"')" = '"Hello, Ada"' ]
curl -fsS "$url/docs/swagger-ui-bundle.js" >/dev/null
kill -TERM "$server"
wait "$server"
server=
echo "The ${1:-tarball} install works."
