#!/bin/sh
# Installs the real programs that tests talk to. A failure is not fatal here: the tests that need a missing
# program say that they were skipped, and fail when CI=true.
PATH=$PATH:/usr/sbin
missing=
need() { command -v "$1" >/dev/null || missing="$missing $2"; }

need pebble pebble
need chromium-headless-shell chromium-headless-shell
need openssl openssl
need curl curl
need git git
need zip zip
need age age
need strace strace
need faketime faketime
need ssh-keygen openssh-client
need knotd knot
need systemd-analyze systemd
need prlimit util-linux
need pg_ctlcluster postgresql
need pgbouncer pgbouncer
need certbot certbot
need aria2c aria2
need busybox busybox
need rclone rclone
need umoci umoci
need apache2 apache2-bin
[ -e /usr/lib/apache2/modules/mod_auth_openidc.so ] || missing="$missing libapache2-mod-auth-openidc"

if [ "${1-}" = arm64 ]; then
  missing=
  need qemu-system-aarch64 qemu-system-arm
  need cpio cpio
elif [ "${1-}" = bench ]; then
  missing=
  need nginx nginx-light
  need caddy caddy
  need wrk wrk
  need h2load nghttp2-client
  need pebble pebble
fi

[ -n "$missing" ] || exit 0
echo "Installing:$missing"
[ "$(id -u)" = 0 ] && sudo= || sudo="sudo -n"
# RUNLEVEL keeps the packages from starting system-wide daemons; tests start private ones.
$sudo apt-get update -qq &&
  $sudo env RUNLEVEL=1 DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null ||
  echo "Could not install:$missing" >&2
