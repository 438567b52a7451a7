#!/bin/sh
# Usage: send-note.sh BODY [ORIGIN]
# Leaves a note as another service would: by a webhook, signed the Standard Webhooks way.
set -eu
body=${1:?'give a body such as {"user": "the id at the foot of the page", "text": "Hello"}'}
url=${2:-http://webhooks.walnut.localhost:8080}/webhooks/notes@example.com/inbox

id=msg_$(openssl rand -hex 8)
time=$(date +%s)
key=$(echo OnlyForTheExampleOnLocalhost | openssl base64 -d | od -An -tx1 | tr -d ' \n')
signature=$(printf %s "$id.$time.$body" | openssl dgst -sha256 -mac HMAC -macopt "hexkey:$key" -binary | openssl base64)

curl --silent --show-error --fail-with-body "$url" \
  --data-raw "$body" -H 'Content-Type: application/json' \
  -H "Webhook-Id: $id" -H "Webhook-Timestamp: $time" -H "Webhook-Signature: v1,$signature"
echo 'Delivered.'
