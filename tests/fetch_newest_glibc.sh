#!/bin/sh
# fetch_newest_glibc.sh DIRECTORY: unpacks the glibc of Debian unstable there, and prints the value for
# LEAKSCAN_TEST_LIBC. It uses this machine's Debian mirror, and changes nothing outside DIRECTORY.
set -eu

cd "${1:?Usage: fetch_newest_glibc.sh DIRECTORY}"

find_mirror() {
    # shellcheck disable=SC2016 # apt-get fills it in.
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

separate_apt() {
    apt-get -qq -o Dir::Etc::sourcelist="$PWD/unstable.list" -o Dir::Etc::sourceparts=- -o Dir::State="$PWD/state" \
        -o Dir::State::status=/dev/null -o Dir::Cache="$PWD/state" -o APT::Sandbox::User="$(id -un)" \
        -o Acquire::Retries=3 "$@" >&2
}

mirror=$(find_mirror)
if [ -z "$mirror" ]; then
    echo "fetch_newest_glibc.sh: apt knows no Debian mirror. On Debian, run apt-get update first." >&2
    exit 1
fi
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror unstable main" >unstable.list
mkdir -p state/lists/partial state/archives/partial
separate_apt --error-on=any update
separate_apt download libc6
dpkg-deb --extract libc6_*.deb .
echo "fetch_newest_glibc.sh: glibc $(dpkg-deb --field libc6_*.deb Version)" >&2
rm -r state libc6_*.deb
echo "$PWD/usr/lib/$(uname -m)-linux-gnu"
