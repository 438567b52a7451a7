#!/bin/sh
# Usage: sh install.sh URL|FOLDER|FILE.tar.gz [PREFIX]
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

# Sets release to the folder or URL of a release, and named to the archive in it, if one was given.
find_release() {
  release=${1%/} named=
  case $release in *://*) ;; *) [ -e "$1" ] || fail "there is no file or folder $1; a URL starts with https://" ;; esac
  [ ! -d "$release" ] || return 0
  case $release in
    *.deb) fail "$1 is a Debian package; install it with: sudo dpkg -i FILE.deb" ;;
    *.tar.gz | *.tgz) named=${release##*/} ;;
    */install.sh | */SHA256SUMS | install.sh | SHA256SUMS) ;;
    *://*) return 0 ;;
    *) fail "$1 is not a release's folder, or one of its .tar.gz files" ;;
  esac
  release=$(dirname -- "$release")
}

# Copies a file of the release into the work folder. $2 is what to say if that fails.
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
    *) cp -- "$release/$1" "$work/$1" 2>/dev/null ;;
  esac || fail "cannot get $release/$1${2-}"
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
  case ${1:--} in -*) fail "usage: sh install.sh URL|FOLDER|FILE.tar.gz [PREFIX]" 2 ;; esac
  find_release "$1"
  bin=${2:-${PREFIX:-/usr/local}}/bin
  detect_platform
  mkdir -p "$bin" 2>/dev/null || :
  # Beside the target, since /tmp may forbid running programs, and a rename there is atomic.
  work=$(mktemp -d "$bin/.walnut.XXXXXX" 2>/dev/null) || fail "cannot write to $bin; use sudo, or give another PREFIX"
  trap 'rm -rf "$work"' EXIT
  trap 'exit 1' INT TERM

  get SHA256SUMS ", so nothing can be checked; it comes with the release, and belongs beside the .tar.gz"
  builds=$(tr -d '\r' <"$work/SHA256SUMS" | grep -E "^[0-9a-f]{64} [ *]walnut-[0-9A-Za-z.+-]+-$platform(-untested)?\.tar\.gz\$" || :)
  [ -n "$builds" ] || fail "$release/SHA256SUMS lists no build for $platform"
  latest=${builds##*[ *]}
  archive=${named:-$latest}
  get "$archive"
  digest=$(digest_of "$work/$archive")
  # By its checksum, since a browser may have renamed it.
  entry=$(printf '%s\n' "$builds" | grep "^${digest%% *} " | tail -n 1)
  if [ -z "$entry" ]; then
    ! grep -q "^${digest%% *} " "$work/SHA256SUMS" || fail "$archive is for another kind of machine; this one needs $latest"
    fail "$archive does not match its checksum, so nothing was installed; download it again"
  fi
  file=${entry##*[ *]}

  tar -xzf "$work/$archive" -C "$work" --no-same-owner
  binary=$work/${file%.tar.gz}/walnut
  chmod 755 "$binary"
  version=$("$binary" version) || fail "$file does not run here, so nothing was installed; on Linux it needs glibc 2.17 or later"
  mv -f "$binary" "$bin/walnut"

  printf 'Installed %s as %s\n' "$version" "$bin/walnut"
  [ "$system" = linux ] || echo "The macOS builds are untested, and have no sandbox for packages."
  printf 'Start or restart its service with: sudo %s service install\n' "$bin/walnut"
}

main "$@"
