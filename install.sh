#!/bin/sh
# Usage: sh install.sh URL|FOLDER [PREFIX]
# Installs Walnut as PREFIX/bin/walnut (default: /usr/local) from a release, which is what `make release` builds.
set -eu

fail() {
  printf 'install.sh: %s\n' "$1" >&2
  exit "${2:-1}"
}

has() { command -v "$1" >/dev/null; }

detect_platform() {
  case $(uname -s) in
    Linux) system=linux ;;
    Darwin) system=darwin ;;
    *) fail "Walnut runs on Linux and macOS, not on $(uname -s)" ;;
  esac
  # 32-bit Raspberry Pi OS boots a 64-bit kernel, so uname alone is not enough.
  case $(uname -m)/$(getconf LONG_BIT 2>/dev/null || echo 64) in
    x86_64/64 | amd64/64) platform=$system-x64 ;;
    aarch64/64 | arm64/64) platform=$system-arm64 ;;
    arm* | aarch64/*) fail "this system is 32-bit ARM, and Walnut needs 64 bits; on a Raspberry Pi 3, Zero 2 or later, install the 64-bit Raspberry Pi OS" ;;
    *) fail "Walnut needs a 64-bit system on x86-64 or arm64, and this one is $(getconf LONG_BIT)-bit $(uname -m)" ;;
  esac
}

# Copies a file of the release into the work folder.
get() {
  case $release in
    http://* | https://* | file://*)
      if has curl; then
        curl -fsSL --connect-timeout 30 -o "$work/$1" "$release/$1"
      elif has wget; then
        wget -q -O "$work/$1" "$release/$1"
      else
        fail "downloading needs curl or wget"
      fi
      ;;
    *) cp -- "$release/$1" "$work/$1" ;;
  esac || fail "cannot get $release/$1"
}

digest_of() {
  if has sha256sum; then
    sha256sum <"$1"
  elif has shasum; then
    shasum -a 256 <"$1"
  else
    fail "checking the download needs sha256sum or shasum"
  fi
}

# Everything happens in here, so that a download of this script that is cut short does nothing.
main() {
  case ${1:--} in -*) fail "usage: sh install.sh URL|FOLDER [PREFIX]" 2 ;; esac
  release=${1%/}
  bin=${2:-${PREFIX:-/usr/local}}/bin
  detect_platform
  mkdir -p "$bin" 2>/dev/null || :
  # Beside the target, since /tmp may forbid running programs, and a rename there is atomic.
  work=$(mktemp -d "$bin/.walnut.XXXXXX" 2>/dev/null) || fail "cannot write to $bin; use sudo, or give another PREFIX"
  trap 'rm -rf "$work"' EXIT
  trap 'exit 1' INT TERM

  get SHA256SUMS
  entry=$(tr -d '\r' <"$work/SHA256SUMS" | grep -E "^[0-9a-f]{64} [ *]walnut-[0-9A-Za-z.+-]+-$platform(-untested)?\.tar\.gz\$" | tail -n 1)
  [ -n "$entry" ] || fail "$release/SHA256SUMS lists no build for $platform"
  file=${entry##*[ *]}
  get "$file"
  digest=$(digest_of "$work/$file")
  [ "${digest%% *}" = "${entry%% *}" ] || fail "$file does not match its checksum, so nothing was installed; download it again"

  tar -xzf "$work/$file" -C "$work" --no-same-owner
  binary=$work/${file%.tar.gz}/walnut
  chmod 755 "$binary"
  version=$("$binary" version) || fail "$file does not run here, so nothing was installed; on Linux it needs glibc 2.17 or later"
  mv -f "$binary" "$bin/walnut"

  printf 'Installed %s as %s\n' "$version" "$bin/walnut"
  [ "$system" = linux ] || echo "The macOS builds are untested, and have no sandbox for packages."
  printf 'Start or restart its service with: sudo %s service install\n' "$bin/walnut"
}

main "$@"
