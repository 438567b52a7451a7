#!/bin/sh
# Serves a copy of examples/ at walnut.localhost. Its root is kept, so the local CA needs trusting only once.
set -eu
export WALNUT_ROOT="${WALNUT_ROOT:-dist/demo}" WALNUT_LISTEN=127.0.0.1
export WALNUT_HTTP_PORT="${WALNUT_HTTP_PORT:-8080}" WALNUT_HTTPS_PORT="${WALNUT_HTTPS_PORT:-8443}"
walnut=dist/walnut
host=walnut.localhost:$WALNUT_HTTPS_PORT

mkdir -p "$WALNUT_ROOT"
cp -R examples/. "$WALNUT_ROOT"
$walnut status --json | grep -q '"configured": true' || $walnut setup --domain walnut.localhost >/dev/null
$walnut cert root >"$WALNUT_ROOT/root.pem"
token=$($walnut token --site walnut.localhost --sub demo --ttl 1d)

cat <<TEXT

  Notes app  https://$host/#token=$token

  For the browser to accept it, trust $WALNUT_ROOT/root.pem. Or call its API:

  curl --cacert $WALNUT_ROOT/root.pem https://api.$host/api/notes@example.com/notes \\
    -H 'Content-Type: application/json' -d '{"text":"Hello"}' \\
    -H 'Authorization: Bearer $token'

TEXT
exec $walnut serve
