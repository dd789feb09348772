#!/busybox sh
# shellcheck shell=dash
# The guest's first process: mounts the disk and the host's folders, runs the job's command, and powers off.
# machine.py puts it into the initial RAM disk, with the modules and the list of shared folders.
set -e
# Busybox finds its own commands through /proc/self/exe.
/busybox mkdir /proc && /busybox mount -t proc proc /proc

share() {
    mkdir -p "/new$2"
    mount -t 9p -o "trans=virtio,msize=512000,$3" "$1" "/new$2"
}

mkdir -p /dev /new
mount -t devtmpfs dev /dev
for module in /modules/*; do
    [ ! -e "$module" ] || insmod "$module"
done
mount -t ext4 /dev/vda /new
mount --move /dev /new/dev
mkdir /new/dev/pts /new/dev/shm
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin
ln -s fd/1 /new/dev/stdout
ln -s fd/2 /new/dev/stderr
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t devpts pts /new/dev/pts
mount -t tmpfs shm /new/dev/shm
while read -r tag options path; do
    share "$tag" "$path" "$options"
done </shares
for tool in /tools/*; do
    [ ! -e "$tool" ] || cp "$tool" /new/usr/bin
done
ip link set lo up
stty -onlcr
touch /new/host/booted
exec switch_root /new /bin/busybox sh -c '/bin/sh /host/command </dev/null; echo $? >/host/status; sync; poweroff -f'
