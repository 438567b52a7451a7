#!/bin/sh
# Leaves a note in the demo as another service would: by a webhook, signed the Standard Webhooks way.
set -eu
body=${1:?'give a body such as {"user": "the id at the foot of the page", "text": "Hello"}'}
url=https://webhooks.walnut.localhost:${WALNUT_HTTPS_PORT:-8443}/webhooks/notes@example.com/inbox

id=msg_$(openssl rand -hex 8)
time=$(date +%s)
key=$(echo OnlyForTheExampleOnLocalhost | openssl base64 -d | od -An -tx1 | tr -d ' \n')
signature=$(printf %s "$id.$time.$body" | openssl dgst -sha256 -mac HMAC -macopt "hexkey:$key" -binary | openssl base64)

curl --silent --show-error --fail-with-body --cacert "${DEMO_DATA:-dist/demo}/local-ca.pem" "$url" \
  --data-raw "$body" -H 'Content-Type: application/json' \
  -H "Webhook-Id: $id" -H "Webhook-Timestamp: $time" -H "Webhook-Signature: v1,$signature"
echo 'Delivered. Reload the page to see the note.'
