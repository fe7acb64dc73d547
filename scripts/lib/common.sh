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

# apt with package lists of its own: needs no root, and leaves the host's alone.
cached_apt()
{
	local tool=$1 dir=$CACHE/apt

	shift
	mkdir -p "$dir/lists/partial" "$dir/cache/archives/partial"
	"$tool" -o "Dir::State::Lists=$dir/lists" -o "Dir::Cache=$dir/cache" \
		-o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3 "$@"
}

# lock NAME: one process at a time fills a cache entry, until this shell ends.
lock()
{
	local fd

	mkdir -p "$CACHE/locks"
	exec {fd}> "$CACHE/locks/$1"
	flock "$fd"
}

# unpack_suite DIR SUITE PACKAGE...: from another Debian release, with all that they need
unpack_suite()
{
	local dir=$1 suite=$2 state mirror deb

	shift 2
	state=$(mktemp -d)
	# shellcheck disable=SC2016
	mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
		 awk '$2 ~ /^(bookworm|oldstable|stable)$/ && !n++ { print $1 }')
	[ -n "$mirror" ] || die "apt knows no Debian mirror"
	mkdir -p "$dir" "$state/lists/partial" "$state/archives/partial"
	echo "deb $mirror $suite main" > "$state/sources.list"
	local apt=(apt-get -qq -o "Dir::Etc::SourceList=$state/sources.list"
		   -o Dir::Etc::SourceParts=/dev/null -o Dir::State::Status=/dev/null
		   -o "Dir::State::Lists=$state/lists" -o "Dir::Cache=$state"
		   -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3)

	say "fetching $* from $suite"
	"${apt[@]}" update
	"${apt[@]}" install -y --download-only --no-install-recommends "$@"
	for deb in "$state"/archives/*.deb; do
		dpkg-deb -x "$deb" "$dir"
	done
	rm -r "$state"
}

# wrap DIR NAME PROGRAM ARGUMENT...: DIR/NAME runs a program that unpack_suite brought
wrap()
{
	local dir=$1 name=$2 program=$3 lib

	shift 3
	lib=$dir/usr/lib/$(gcc -print-multiarch)
	printf '#!/bin/bash\nexec %s"$@"\n' "$(printf '%q ' "$lib"/ld-linux-*.so.? \
		--library-path "$lib" "$dir/$program" "$@")" > "$dir/$name"
	chmod +x "$dir/$name"
}

# unpack DIR PACKAGE...
unpack()
{
	local dir=$1 deb

	shift
	say "fetching $*"
	(cd "$dir" && cached_apt apt-get -qq download "$@")
	for deb in "$dir"/*.deb; do
		dpkg-deb -x "$deb" "$dir"
		rm "$deb"
	done
}
