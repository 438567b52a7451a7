#!/bin/sh
# Usage: package.sh BINARY PLATFORM FOLDER
# Adds one platform's tar.gz, and for Linux its .deb, to the release in FOLDER.
set -eu
umask 022
binary=$1 platform=$2 out=$3
field() { sed -n "s/^  \"$1\": \"\(.*\)\",\$/\1/p" package.json; }
version=$(field version)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$out"

# Gives FOLDER the manual, the example that it links to, and the licences.
add_documents() {
  mkdir -p "$1"
  cp -R README.md CONTRIBUTING.md LICENSE dist/NOTICES.txt docs examples "$1"
}

case $platform in
  darwin-*) name=walnut-$version-$platform-untested ;;
  *) name=walnut-$version-$platform ;;
esac
add_documents "$work/$name"
install -m 755 "$binary" "$work/$name/walnut"
tar -czf "$out/$name.tar.gz" --owner=0 --group=0 --sort=name -C "$work" "$name"

if [ "${platform%-*}" = linux ]; then
  architecture=$(echo "${platform#*-}" | sed s/x64/amd64/)
  add_documents "$work/deb/usr/share/doc/walnut"
  install -D -m 755 "$binary" "$work/deb/usr/bin/walnut"
  install -D -m 755 -t "$work/deb/DEBIAN" scripts/debian/postinst scripts/debian/prerm
  cat >"$work/deb/DEBIAN/control" <<CONTROL
Package: walnut
Version: $version
Architecture: $architecture
Maintainer: ${MAINTAINER:-The Walnut project}
Installed-Size: $(du -sk "$work/deb/usr" | cut -f1)
Depends: libc6 (>= 2.17), passwd
Section: httpd
Priority: optional
Description: $(field description)
CONTROL
  dpkg-deb --root-owner-group -Zgzip -z6 --build "$work/deb" "$out/walnut_${version}_$architecture.deb" >/dev/null
fi

cp install.sh "$out"
(cd "$out" && sha256sum install.sh walnut* >SHA256SUMS)
