#!/bin/sh
# Usage: fetch-bun.sh VERSION DESTINATION [PLATFORM]
# Takes Bun's binary from its npm package, which needs no install script, and checks it against a pinned digest.
set -eu
version=$1 destination=$2
platform=${3:-$(uname -s | tr '[:upper:]' '[:lower:]')-$(uname -m | sed 's/x86_64/x64/; s/arm64/aarch64/')}

case $version/$platform in
  1.5.0/linux-x64) digest=D42dKQKqEJGGJ7ECSHkF8BV2M/nTP6ZJPr1p1ph3LHo79R4WPicLRDewd9O7yLRnExExNmr033YebWE8INHAPg== ;;
  1.5.0/linux-aarch64) digest=2wuCl4uzDRyEcce91YcO/znzgCJPHNQ4tWp8tA24hreFW0jVlOwochNZ4ikPQ7rLFuh13ZpnWj766m3JcrVYhQ== ;;
  1.5.0/darwin-x64) digest=89GflEv5byPV6J6z+Zxu0l6HOxoNp69bY1gDezNp9Cxjb1Oy+ZHf8+9XrOfEdPxgAItKGsQBzaJTGtHdFYEJRg== ;;
  1.5.0/darwin-aarch64) digest=4TxAYZCfVYcbjWLSCJQHnSHy6MO+XcVeyntguKYiUZfuYsQAVb3M0urLb4e6GkUosL6r3hfbZUwvjKTiG3uNNQ== ;;
  *) echo "No Bun $version is pinned for $platform. Walnut needs 64-bit Linux or macOS." >&2; exit 1 ;;
esac

mkdir -p "$(dirname "$destination")"
work=$(mktemp -d "$destination.XXXXXX")
trap 'rm -rf "$work"' EXIT
(cd "$work" && npm pack --loglevel=error "@oven/bun-$platform@$version" >/dev/null)
actual=$(node -p 'crypto.createHash("sha512").update(fs.readFileSync(process.argv[1])).digest("base64")' "$work"/*.tgz)
[ "$actual" = "$digest" ] || { echo "The download of Bun $version does not match its pinned digest." >&2; exit 1; }
tar -xzf "$work"/*.tgz -C "$work"
chmod +x "$work/package/bin/bun"
mv "$work/package/bin/bun" "$destination"
