#!/bin/sh
# Builds a small Debian with systemd, sshd and Python in the folder $1: its disk, its kernel and
# initrd, the key that logs in as root, and its host key. Needs root.
set -eu

image=$1
codename=$(. /etc/os-release && echo "$VERSION_CODENAME")

# Where this machine's apt gets its own release of Debian. It knows only once it has its lists.
apt_mirror() {
    apt-get indextargets --format '$(REPO_URI)' \
        'Identifier: Packages' 'Origin: Debian' "Codename: $codename" | head -n 1
}
[ -n "$(apt_mirror)" ] || apt-get update -qq
mirror=$(apt_mirror)
if [ -z "$mirror" ]; then
    echo "apt has no mirror of Debian $codename; build the guest's image on a Debian machine" >&2
    exit 1
fi

tree=$(mktemp -d)
trap 'rm -rf --one-file-system "$tree"' EXIT
chmod 755 "$tree"

echo "Building the guest's image in $image, which takes a few minutes" >&2
eatmydata debootstrap --variant=minbase --arch=amd64 \
    --include=systemd-sysv,dbus,udev,openssh-server,python3,linux-image-cloud-amd64 \
    "$codename" "$tree" "$mirror"
rm -f "$tree"/var/cache/apt/archives/*.deb

echo guest > "$tree/etc/hostname"
echo '/dev/vda / ext4 defaults 0 1' > "$tree/etc/fstab"
# The address to which QEMU's user networking forwards ports.
printf '[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n' \
    > "$tree/etc/systemd/network/wired.network"
chroot "$tree" systemctl enable systemd-networkd.service

mkdir -p "$image"
rm -f "$image/disk.img" "$image/key"
ssh-keygen -q -t ed25519 -N '' -C '' -f "$image/key"
install -D -m 600 "$image/key.pub" "$tree/root/.ssh/authorized_keys"
cp "$tree/etc/ssh/ssh_host_ed25519_key.pub" "$image/host-key.pub"
cp "$tree"/boot/vmlinuz-* "$image/kernel"
cp "$tree"/boot/initrd.img-* "$image/initrd"
# The disk gets its name last, so that an interrupted build is not taken for an image.
mke2fs -q -F -t ext4 -d "$tree" "$image/disk.part" 2G
mv "$image/disk.part" "$image/disk.img"
chown -R "${SUDO_UID:-0}:${SUDO_GID:-0}" "$image"
