#!/bin/sh
# check_package.sh PACKAGE.deb: checks the package with lintian, installs it, uses each part of it, and purges it. dpkg
# works in a temporary root, so this needs no privileges, and leaves a leakscan that the system has alone.
set -eu

package=$(realpath "${1:?Usage: check_package.sh PACKAGE.deb}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
root=$scratch/root
libdir=$root/usr/lib/$(dpkg-architecture --query DEB_HOST_MULTIARCH)
example=$root/usr/share/doc/leakscan/examples/example.c
export LC_ALL=C PATH="$root/usr/bin:$PATH:/usr/sbin:/sbin" PKG_CONFIG_PATH="$libdir/pkgconfig"

fail() {
    printf 'check_package.sh: %s\n' "$*" >&2
    exit 1
}

# expect TEXT COMMAND...: the command must succeed, and print the text.
expect() {
    text=$1
    shift
    if ! timeout 120 "$@" >output 2>&1 || ! grep -Fq -- "$text" output; then
        cat output >&2
        fail "expected success and '$text' from: $*"
    fi
}

expect_leak() {
    expect '17 bytes in 3 blocks are definitely lost' "$@"
    grep -q 'add_guest (example.c:' output || fail "no source line in the report of: $*"
}

# The root has no other packages, so check_dependencies stands in for dpkg's own check.
private_dpkg() {
    dpkg --root="$root" --log=/dev/null --force-not-root --force-depends "$@" >output 2>&1 || fail "$(cat output)"
}

# The project has no licence yet, and so nothing to put in a copyright file.
check_with_lintian() {
    lintian --allow-root --no-cfg --fail-on error,warning --suppress-tags no-copyright-file "$package" ||
        fail "lintian objects"
}

check_dependencies() {
    expect 'leakscan' apt-get install --simulate --reinstall --allow-downgrades "$package"
    opened=$(grep -aoh 'libunwind[-_a-z0-9]*\.so\.[0-9]*' "$libdir/libleakscan.so" | head -n 1)
    owner=$(dpkg-query --search "*/${opened:?the library names no libunwind}" | sed 's/:.*//; q')
    dpkg-deb --field "$package" Depends | grep -Fqw -- "${owner:?no package has $opened}" ||
        fail "the library opens $opened, but the package does not depend on $owner"
}

check_command_and_preload() {
    cc -g "$example" -o example
    expect_leak leakscan ./example
    expect_leak "$root/usr/libexec/leakscan/valgrind" --leak-check=full ./example
    expect_leak env LEAKSCAN=exit LD_LIBRARY_PATH="$libdir" LD_PRELOAD=libleakscan.so ./example
}

# Yama lets other users trace only their descendants.
check_attach() {
    [ "$(id -u)" = 0 ] || return 0
    mkfifo input
    cat input &
    exec 3>input
    expect 'Method: attached' leakscan attach --for=1ms $!
    exec 3>&-
    wait $!
}

# shellcheck disable=SC2046 # One word for each flag.
check_linking() {
    ! grep -e -rpath "$libdir"/pkgconfig/*.pc || fail "pkg-config gives an rpath"
    cc -g -include leakscan.h "$example" -o linked $(pkg-config --cflags --libs leakscan)
    expect_leak env LEAKSCAN=exit LD_LIBRARY_PATH="$libdir" ./linked
    cc -g -static "$example" -o static $(pkg-config --cflags --libs --static leakscan)
    expect_leak env LEAKSCAN=exit ./static
}

check_manuals() {
    expect '.SH OPTIONS' zcat "$root/usr/share/man/man1/leakscan.1.gz"
    expect 'leakscan' bash -c ". '$root/usr/share/bash-completion/completions/leakscan' && complete -p leakscan"
    grep -o '](docs/[^)#]*' "$root/usr/share/doc/leakscan/README.md" >links
    cut -c 3- links | while read -r page; do
        [ -f "$root/usr/share/doc/leakscan/$page" ] || fail "README.md links to $page, which is not installed"
    done
}

check_with_lintian
mkdir -p "$root/var/lib/dpkg"
private_dpkg --install "$package"
check_dependencies
check_command_and_preload
check_attach
check_linking
check_manuals
private_dpkg --purge leakscan
left=$(find "$root" -mindepth 1 -path "$root/var/lib/dpkg" -prune -o ! -path "$root/var" ! -path "$root/var/lib" -print)
[ -z "$left" ] || fail "purging left: $left"
echo "check_package.sh: ${package##*/} installs, works and is purged cleanly"
