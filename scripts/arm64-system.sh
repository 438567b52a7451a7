#!/bin/sh
# Usage: arm64-system.sh FOLDER
# Unpacks a small Debian arm64 system into FOLDER/root, with its kernel as FOLDER/vmlinuz.
# apt keeps its state in FOLDER, so this machine's own packages and architectures stay as they are.
set -eu
mkdir -p "$1/apt/lists/partial" "$1/apt/archives/partial"
folder=$(cd "$1" && pwd)
: >"$folder/apt/status"

apt_arm64() {
  apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root \
    -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt" "$@"
}

apt_arm64 update
apt_arm64 install --download-only --no-install-recommends -y \
  base-files base-passwd coreutils curl dash diffutils dpkg findutils grep gzip libc-bin passwd sed systemd util-linux
kernel=$(apt_arm64 satisfy --simulate --no-install-recommends linux-image-cloud-arm64 | grep -o 'linux-image-[0-9][^ ]*' | head -n 1)
(cd "$folder/apt" && rm -f linux-image-*.deb && apt_arm64 download "$kernel")

rm -rf "$folder/root"
mkdir -p "$folder/root/usr/bin" "$folder/root/usr/sbin" "$folder/root/usr/lib"
for name in bin sbin lib; do ln -s "usr/$name" "$folder/root/$name"; done
for package in "$folder"/apt/archives/*.deb; do
  dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$folder/root" --exclude './usr/share/doc' \
    --exclude './usr/share/locale' --exclude './usr/share/man' --exclude './usr/lib/*/gconv'
done
dpkg-deb --fsys-tarfile "$folder"/apt/linux-image-*.deb | tar -xO --wildcards './boot/vmlinuz-*' >"$folder/vmlinuz.new"
mv "$folder/vmlinuz.new" "$folder/vmlinuz"
