#!/bin/sh
# Installs the Debian packages that the tests run, where they are missing.
set -eu
packages=$(sed 's/#.*//; s/ .*//' "$(dirname "$0")/system-packages.txt")

if ! command -v dpkg-query > /dev/null; then
    echo "This is not Debian; the tests need your system's versions of:" $packages >&2
    exit 0
fi
missing=
for package in $packages; do
    dpkg-query --show --showformat '${db:Status-Status}' "$package" 2> /dev/null |
        grep -qx installed || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing:$missing" >&2
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
$sudo apt-get update -qq
# The tests start servers of their own, so the packages' services are not started.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap '$sudo rm -f $policy' EXIT
    printf '#!/bin/sh\nexit 101\n' | $sudo tee $policy > /dev/null
    $sudo chmod +x $policy
fi
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
