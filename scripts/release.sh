#!/bin/sh
# Usage: release.sh BUN_VERSION FOLDER PLATFORM...
# Compiles Walnut for each platform, and fills FOLDER with what install.sh, dpkg and container engines take.
set -eu
bun_version=$1 out=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

rm -rf "$out"
for platform in "$@"; do
  runtime=.tools/bun-$bun_version-$platform/bun
  [ -x "$runtime" ] || sh scripts/fetch-bun.sh "$bun_version" "$runtime" "$(echo "$platform" | sed s/arm64/aarch64/)"
  bun scripts/build.ts --target "bun-$platform" --runtime "$runtime" --outfile "$work/walnut"
  if [ "${platform%-*}" = linux ]; then
    sh scripts/fetch-glibc.sh "$platform" "$work/$platform"
    sh scripts/image.sh "$work/walnut" "$platform" "$work/$platform" "$out"
  fi
  sh scripts/package.sh "$work/walnut" "$platform" "$out"
done
cat "$out/SHA256SUMS"
