#!/bin/sh
# Usage: image.sh BINARY PLATFORM SYSTEM FOLDER
# Writes an OCI image archive into FOLDER, with no container engine. SYSTEM is a Debian tree that has the platform's glibc.
set -eu
umask 022
binary=$1 platform=$2 system=$3 out=$4
version=$(sed -n 's/^  "version": "\(.*\)",$/\1/p' package.json)
# The number that other small images give their unprivileged user.
user=65532
case $platform in
  linux-x64) architecture=amd64 triplet=x86_64-linux-gnu loader=lib64/ld-linux-x86-64.so.2 ;;
  linux-arm64) architecture=arm64 triplet=aarch64-linux-gnu loader=lib/ld-linux-aarch64.so.1 ;;
esac
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/tree blobs=$work/image/blobs/sha256
mkdir -p "$out" "$blobs" "$tree/etc" "$tree/dev" "$tree/proc" "$work/volume/srv/walnut"

libraries=$system/lib/$triplet
[ -e "$libraries/libc.so.6" ] || libraries=$system/usr/lib/$triplet
install -D -m 755 "$libraries/${loader#*/}" "$tree/$loader"
for name in libc.so.6 libm.so.6 libdl.so.2 libpthread.so.0; do
  install -D -m 755 "$libraries/$name" "$tree/lib/$triplet/$name"
done
install -D -m 644 -t "$tree/usr/share/doc/libc6" "$system/usr/share/doc/libc6/copyright"
install -D -m 644 -t "$tree/usr/share/common-licenses" /usr/share/common-licenses/LGPL-2.1
install -D -m 644 -t "$tree/usr/share/doc/walnut" LICENSE dist/NOTICES.txt
install -D -m 755 "$binary" "$tree/usr/local/bin/walnut"
install -d -m 1777 "$tree/tmp"
install -d "$tree/srv"
echo "walnut:x:$user:$user::/srv/walnut:/sbin/nologin" >"$tree/etc/passwd"
echo "walnut:x:$user:" >"$tree/etc/group"

# A new volume takes its owner from the image's folder.
chmod 700 "$work/volume/srv/walnut"
tar -cf "$work/layer" --numeric-owner --owner=0 --group=0 --sort=name -C "$tree" .
tar -rf "$work/layer" --numeric-owner --owner=$user --group=$user -C "$work/volume" ./srv/walnut

digest() { sha256sum <"$1" | cut -d' ' -f1; }

# Stores a file as a blob, and prints the members of its descriptor.
blob() {
  cp "$1" "$blobs/$(digest "$1")"
  echo "\"mediaType\": \"application/vnd.oci.image.$2\", \"digest\": \"sha256:$(digest "$1")\", \"size\": $(wc -c <"$1")"
}

gzip -nc "$work/layer" >"$work/layer.gz"
cat >"$work/config" <<JSON
{
  "os": "linux",
  "architecture": "$architecture",
  "config": {
    "User": "$user:$user",
    "Env": ["PATH=/usr/local/bin", "WALNUT_ROOT=/srv/walnut"],
    "Entrypoint": ["/usr/local/bin/walnut"],
    "Cmd": ["serve"],
    "WorkingDir": "/srv/walnut",
    "Volumes": { "/srv/walnut": {} },
    "ExposedPorts": { "80/tcp": {}, "443/tcp": {} }
  },
  "rootfs": { "type": "layers", "diff_ids": ["sha256:$(digest "$work/layer")"] }
}
JSON
cat >"$work/manifest" <<JSON
{
  "schemaVersion": 2,
  "mediaType": "application/vnd.oci.image.manifest.v1+json",
  "config": { $(blob "$work/config" config.v1+json) },
  "layers": [{ $(blob "$work/layer.gz" layer.v1.tar+gzip) }]
}
JSON
cat >"$work/image/index.json" <<JSON
{
  "schemaVersion": 2,
  "manifests": [{
    $(blob "$work/manifest" manifest.v1+json),
    "platform": { "os": "linux", "architecture": "$architecture" },
    "annotations": { "org.opencontainers.image.ref.name": "walnut:$version" }
  }]
}
JSON
echo '{ "imageLayoutVersion": "1.0.0" }' >"$work/image/oci-layout"
# What `docker load` reads.
cat >"$work/image/manifest.json" <<JSON
[{
  "RepoTags": ["walnut:$version"],
  "Config": "blobs/sha256/$(digest "$work/config")",
  "Layers": ["blobs/sha256/$(digest "$work/layer.gz")"]
}]
JSON
tar -cf "$out/walnut-$version-$platform.oci.tar" --owner=0 --group=0 --sort=name -C "$work/image" \
  oci-layout index.json manifest.json blobs
