#!/bin/sh
# Runs as root inside the emulated machine: an owner's way from the .deb to a backup, under real systemd.
set -u
root=/srv/walnut
export WALNUT_DNS_RESOLVER=127.0.0.1:53

fail() {
  echo "FAIL $1"
  journalctl --no-pager -n 40 -u walnut
  exit 1
}

# Usage: expect TITLE OUTPUT COMMAND... Tries for a while, since the emulator is slow and changes take a moment.
expect() {
  title=$1 wanted=$2
  shift 2
  for _ in $(seq 60); do
    got=$("$@" 2>&1)
    [ "$got" != "$wanted" ] || { echo "ok   $title"; return; }
    sleep 2
  done
  fail "$title: got '$got', not '$wanted'"
}

must() { "$@" || fail "$*"; }
get() { curl -sS -m 120 --cacert /tmp/ca.pem --connect-to ::127.0.0.1: "https://$1"; }
probe() { get "api.pi.test/api/probe@example.com/public/$1"; }
main_pid() { systemctl show --value -p MainPID walnut; }
logged() { journalctl -u walnut | grep -c "$1"; }
says() { words=$1 && shift && "$@" 2>&1 | grep -c -- "$words"; }
served_by_other_than() { [ "$(main_pid)" != "$1" ] && get pi.test/; }

echo "arm64: $(uname -srm), $(systemctl --version | head -n 1)"
must sh /release/install.sh /release /opt/walnut
rm -r /opt/walnut
must dpkg --force-depends -i /release/walnut_*_arm64.deb 2>/dev/null
expect "the .deb starts the service" active systemctl is-active walnut
expect "it runs as its own user" walnut stat -c %U "/proc/$(main_pid)"
expect "the setup token stays out of the journal" 0 logged token=

must walnut setup --domain pi.test
must walnut cert root >/tmp/ca.pem
echo hello >$root/sites/pi.test/index.html
expect "a static site on port 443" hello get pi.test/

install -D -m 644 /release/probe.js $root/packages/rest/probe@example.com/index.js
chown -R walnut: $root/packages
echo 'apis: { probe@example.com: }' >$root/sites/pi.test.yml
echo 'app: ../packages/rest/probe@example.com' >$root/sites/app.test.yml
expect "a sandboxed package computes" '"allowed"' probe compute
for attempt in read write connect listen spawn; do
  expect "the sandbox refuses: $attempt" '"refused"' probe $attempt
  expect "an app, which has none, may: $attempt" '"allowed"' get app.test/$attempt
done

must systemctl reload walnut
expect "reload" 1 logged '"reloaded"'
crashed=$(main_pid)
kill -KILL "$crashed"
expect "restart after a crash" hello served_by_other_than "$crashed"

must walnut backup /root/pi.tar.gz
must systemctl stop walnut
must walnut reset --yes
must walnut restore /root/pi.tar.gz
must walnut token --admin >/dev/null
expect "sudo leaves no file of root's" "" find $root -user root
must walnut service install
expect "the restored site" hello get pi.test/

install -d -o walnut /var/usb
echo 'backups: { to: /var/usb }' >$root/walnut.yml
must systemctl reload walnut
expect "a backup outside the root names the flag that it needs" 1 says 'install --writable /var/usb' walnut backups run
must walnut service install --writable /var/usb
expect "and is made with it" 1 says '^Stored' walnut backups run

expect "update leaves a .deb's executable alone" 1 says 'dpkg -i' walnut update
must sh /release/install.sh /release /opt/walnut
must /opt/walnut/bin/walnut service install
# A signed release that says its version, and cannot serve.
name=walnut-90.0.0-linux-arm64
mkdir -p /root/next/$name && cd /root/next || exit
printf '#!/bin/sh\n[ "$1" = version ] && echo "walnut 90.0.0 (linux-arm64, sh)"\n' >$name/walnut
tar -czf $name.tar.gz $name
must walnut key generate ed25519 --out key.pem
sha256sum $name.tar.gz | walnut key sign key.pem >SHA256SUMS.signed
expect "update goes back from a failing release" 1 \
  says 'is back. The service is healthy' /opt/walnut/bin/walnut update --from . --key key.pem --wait 10m
expect "and the site is served" hello get pi.test/

must dpkg -r walnut
expect "removal stops the service" inactive systemctl is-active walnut
expect "and keeps the data" hello cat $root/sites/pi.test/index.html
echo "arm64: passed"
