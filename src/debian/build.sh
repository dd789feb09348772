#!/bin/sh
# build.sh SOURCES VERSION: what `make deb` runs. Builds the package in SOURCES, which is a copy that it may change, and
# leaves it in the current directory.
set -eu

sources=${1:?Usage: build.sh SOURCES VERSION}
version=${2:?Usage: build.sh SOURCES VERSION}

# As for dch, DEBEMAIL is an address or "Name <address>". The default is in a domain that is reserved never to exist.
maintainer() {
    name=leakscan address=${DEBEMAIL:-leakscan@leakscan.invalid}
    case $address in
    *'<'*'>')
        given_name=$(printf '%s' "${address%%<*}" | sed 's/ *$//')
        name=${given_name:-$name} address=${address#*<} address=${address%>}
        ;;
    esac
    printf '%s <%s>' "${DEBFULLNAME:-$name}" "$address"
}

write_changelog() {
    cat <<END
leakscan ($version) unstable; urgency=medium

  * Package of leakscan $version.

 -- $(maintainer)  $(date --rfc-email --date="@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
}

if ! command -v dh >/dev/null; then
    echo "make deb needs debhelper. To install it, run: ./bootstrap packages deb" >&2
    exit 1
fi

# make hands the variables of its command line down, in MAKEFLAGS and in the environment, where they would take the
# place of Debian's. DEB_CFLAGS_APPEND and its like are the way to change those.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES CFLAGS CXXFLAGS CPPFLAGS CCASFLAGS LDFLAGS LIBS DESTDIR
umask 022
(
    cd "$sources"
    chmod -R u+w .
    cp -R src/debian debian
    chmod 755 debian/rules
    MAINTAINER=$(maintainer) awk '{ print } /^Source:/ { print "Maintainer: " ENVIRON["MAINTAINER"] }' \
        src/debian/control >debian/control
    write_changelog >debian/changelog
    dpkg-buildpackage --build=binary --no-sign --no-pre-clean --ignore-builtin-builddeps
)

package=leakscan_${version}_$(dpkg-architecture --query DEB_HOST_ARCH).deb
mv "$sources/../$package" .
echo "The package is $PWD/$package"
