# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# What every host script needs: the tree, the cache and Debian's packages.

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CACHE=${WSTRACK_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/wstrack}
PATH=$PATH:/usr/sbin:/sbin
export TOP CACHE

say()
{
	echo "${0##*/}: $*" >&2
}

die()
{
	say "$@"
	exit 2
}

is_debian()
{
	grep -qsx 'ID=debian' "${OS_RELEASE:-/etc/os-release}"
}

# use_apt SUITE ARCH: choose what cached_apt sees, and refresh it. The suite "host" is this
# machine's own. The lists are kept apart, which needs no root and leaves the host's alone.
use_apt()
{
	local suite=$1 arch=$2 dir=$CACHE/apt/$1-$2 mirror

	is_debian || die "only on Debian can kernels and guests be fetched. Give kernels by path:" \
			 "see Documentation/testing.rst"
	mkdir -p "$dir/lists/partial" "$dir/archives/partial"
	APT=(-o "Dir::State::Lists=$dir/lists" -o "Dir::Cache=$dir" -o Dir::State::Status=/dev/null
	     -o "APT::Architecture=$arch" -o "APT::Architectures=$arch" -o Debug::NoLocking=1
	     -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3 -o Acquire::Languages=none)
	if [ "$suite" != host ]; then
		mirror=$(debian_mirror)
		printf "deb $mirror %s main\n" "${suite%-backports}" "$suite" | uniq > "$dir/sources"
		APT+=(-o "Dir::Etc::SourceList=$dir/sources" -o Dir::Etc::SourceParts=/dev/null
		      -o "APT::Default-Release=$suite")
	fi
	(lock "apt-$suite-$arch" && cached_apt apt-get -qq update) ||
		say "some package lists are out of date"
}

cached_apt()
{
	"$1" "${APT[@]}" "${@:2}"
}

# depends_on PACKAGE REGEX: print the first dependency of PACKAGE that matches REGEX, or die.
depends_on()
{
	cached_apt apt-cache depends "$1" | awk -v re="$2" \
		'$1 == "Depends:" && $2 ~ re && !n++ { print $2 } END { exit !n }' ||
		die "apt knows no $1 that needs $2. Off Debian 12, give kernels by path:" \
		    "see Documentation/testing.rst"
}

# stock_image META-SUFFIX: print the name of the image package behind linux-image-META-SUFFIX.
# Debian signs an image days after an upload has replaced the headers. Until then the meta-package
# names a kernel that has no headers, so print the next, unsigned image instead.
stock_image()
{
	local image release flavour=${1#[0-9]*-} known

	image=$(depends_on "linux-image-$1" '^linux-image-') || exit
	release=${image#linux-image-}
	known=$(cached_apt apt-cache search --names-only \
		"^linux-headers-[0-9]+\.[0-9]+[.+][^-]*(-[0-9]+)?-$flavour\$" |
		sed 's/ .*//; s/^linux-headers-//')
	if grep -qxF "$release" <<< "$known"; then
		echo "$image"
		return
	fi
	printf '%s\n' "$release" "$known" | sort -V |
		awk -v old="$release" 'seen && !n++ { print "linux-image-" $0 "-unsigned" }
				       $0 == old { seen = 1 } END { exit !n }' ||
		die "apt has no headers for $release, nor for a later kernel"
}

debian_mirror()
{
	# shellcheck disable=SC2016
	apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
		awk '$2 ~ /^(bookworm|oldstable|stable)$/ && !n++ { print $1 } END { exit !n }' ||
		die "apt knows no Debian mirror"
}

host_arch()
{
	uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/'
}

# lock NAME: wait for the lock NAME, and hold it until this shell ends, so that only one process at
# a time fills a cache entry.
lock()
{
	local fd

	mkdir -p "$CACHE/locks"
	exec {fd}> "$CACHE/locks/$1"
	flock "$fd"
}

# extract DIR DEB...: extract the package files into DIR, and delete them. A link to a directory,
# such as DIR/lib, stays a link.
extract()
{
	local deb

	for deb in "${@:2}"; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$1"
		rm "$deb"
	done
}

# unpack DIR PACKAGE...: download the packages, without their dependencies, and extract them into
# DIR. The caller has chosen the suite with use_apt.
unpack()
{
	say "fetching ${*:2}"
	(cd "$1" && cached_apt apt-get -qq download "${@:2}")
	extract "$1" "$1"/*.deb
}

# unpack_once NAME HINT PACKAGE...: unpack packages of this machine's release into $CACHE/NAME,
# unless they are there already. Off Debian, fail with HINT.
unpack_once()
{
	local dir=$CACHE/$1

	lock "$1"
	[ ! -e "$dir/.complete" ] || return 0
	is_debian || die "$2"
	mkdir -p "$dir"
	use_apt host "$(host_arch)"
	unpack "$dir" "${@:3}" >&2
	touch "$dir/.complete"
}

# unpack_all DIR PACKAGE...: download the packages and all their dependencies, and extract them into
# DIR. The caller has chosen the suite with use_apt.
unpack_all()
{
	mkdir -p "$1/.debs/partial"
	say "fetching ${*:2}"
	cached_apt apt-get -qq -o "Dir::Cache::Archives=$1/.debs" install -y --download-only \
		--no-install-recommends "${@:2}"
	extract "$1" "$1"/.debs/*.deb
	rm -r "$1/.debs"
}

# unpack_suite DIR SUITE PACKAGE...: extract packages of the Debian release SUITE into DIR, with
# their dependencies, for this machine's architecture.
unpack_suite()
{
	use_apt "$2" "$(host_arch)"
	unpack_all "$1" "${@:3}"
}

# keep_links_inside DIR FIND-ARGUMENT...: point the absolute links that find lists at their targets
# under DIR. Packages have such links because they expect to be installed in /.
keep_links_inside()
{
	local link

	while read -r link; do
		ln -sfnr "$1$(readlink "$link")" "$link"
	done < <(find "${@:2}" -lname '/*')
}

# wrap DIR NAME PROGRAM ARGUMENT...: write a script DIR/NAME that runs DIR/PROGRAM with the
# libraries that unpack_suite extracted beside it.
wrap()
{
	local dir=$1 name=$2 program=$3 lib

	shift 3
	lib=$dir/usr/lib/$(gcc -print-multiarch)
	printf '#!/bin/bash\nexec %s"$@"\n' "$(printf '%q ' "$lib"/ld-linux-*.so.? \
		--library-path "$lib" "$dir/$program" "$@")" > "$dir/$name"
	chmod +x "$dir/$name"
}
