#!/bin/sh
# The guest's first process. It moves to a real mount, which systemd's sandboxing needs, and starts systemd there.
set -eu
export PATH=/usr/sbin:/usr/bin
mkdir /new
mount -t tmpfs -o mode=755,size=80% root /new
cp -a /bin /etc /home /lib /root /sbin /tmp /usr /var /new
mv /release /new
cd /new
mkdir -p dev proc run sys var/lib/dpkg
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group
: >etc/machine-id
cat >etc/systemd/system/check.service <<UNIT
[Unit]
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=/bin/sh /release/guest.sh
StandardOutput=tty
UNIT
exec usr/sbin/switch_root /new /lib/systemd/systemd --unit=check.service
