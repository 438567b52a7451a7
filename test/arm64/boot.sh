#!/bin/sh
# Usage: boot.sh FOLDER
# Boots Debian on an emulated Raspberry Pi 4 processor, with no network, and runs guest.sh on FOLDER/release.
set -eu
folder=$1 here=$(dirname "$0")
sh scripts/install-services.sh arm64
[ -e "$folder/vmlinuz" ] || sh scripts/arm64-system.sh "$folder"

image=$(mktemp -d)
trap 'rm -rf "$image"' EXIT
cp -a "$folder/root/." "$image"
chmod 755 "$image"
cp -R "$folder/release" "$image/release"
cp "$here/guest.sh" "$here/probe.js" "$image/release"
install -m 755 "$here/init.sh" "$image/init"
(cd "$image" && find . | cpio --quiet -o -H newc -R 0:0) >"$folder/initrd"

timeout 3600 qemu-system-aarch64 -machine virt -cpu cortex-a72 -smp 2 -m 3G -nic none -no-reboot \
  -display none -monitor none -serial stdio -kernel "$folder/vmlinuz" -initrd "$folder/initrd" \
  -append 'console=ttyAMA0 quiet panic=-1 systemd.show_status=0' </dev/null | tee "$folder/console.log"
grep -q '^arm64: passed' "$folder/console.log"
