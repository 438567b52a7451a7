#!/bin/sh
# Usage: release.sh BUN_VERSION FOLDER PLATFORM...
# Compiles Walnut for each platform, and fills FOLDER with what install.sh, dpkg and container engines take.
# SIGNING_KEY names the private key that signs it, and RELEASE_URL where it will be published.
set -eu
bun_version=$1 out=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

sign() { bun cmd/walnut/main.ts key sign "$SIGNING_KEY" "$1"; }
public_key=
if [ -n "${SIGNING_KEY-}" ]; then
  # A key that cannot sign is refused before the builds, not after them.
  sign /dev/null >/dev/null
  public_key=$(bun cmd/walnut/main.ts key public "$SIGNING_KEY")
elif [ -n "${RELEASE_URL-}" ]; then
  echo "RELEASE_URL needs SIGNING_KEY, since walnut update takes only signed releases" >&2
  exit 2
fi

rm -rf "$out"
for platform in "$@"; do
  runtime=.tools/bun-$bun_version-$platform/bun
  [ -x "$runtime" ] || sh scripts/fetch-bun.sh "$bun_version" "$runtime" "$(echo "$platform" | sed s/arm64/aarch64/)"
  bun scripts/build.ts --target "bun-$platform" --runtime "$runtime" --outfile "$work/walnut" \
    --release-key="$public_key" --release-url="${RELEASE_URL-}"
  if [ "${platform%-*}" = linux ]; then
    sh scripts/fetch-glibc.sh "$platform" "$work/$platform"
    sh scripts/image.sh "$work/walnut" "$platform" "$work/$platform" "$out"
  fi
  sh scripts/package.sh "$work/walnut" "$platform" "$out"
done
[ -z "$public_key" ] || sign "$out/SHA256SUMS" >"$out/SHA256SUMS.signed"
cat "$out/SHA256SUMS"
