#!/bin/sh
# Usage: fetch-glibc.sh PLATFORM FOLDER
# Unpacks the current libc6 of this machine's Debian or Ubuntu release, for a Linux platform, into FOLDER.
# apt keeps its state aside, so this machine's own packages and architectures stay as they are.
set -eu
architecture=$(echo "${1#*-}" | sed s/x64/amd64/)
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
mkdir -p "$state/lists/partial" "$2"
: >"$state/status"

apt_aside() {
  apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" -o APT::Sandbox::User=root \
    -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state" "$@"
}

apt_aside update
(cd "$state" && apt_aside download libc6)
dpkg-deb --extract "$state"/libc6_*.deb "$2"
