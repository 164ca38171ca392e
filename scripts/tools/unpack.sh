#!/usr/bin/env bash
# Unpacks the distribution's own packages, and those that they need and the system lacks, into DIR. It needs no root.
# usage: unpack.sh DIR PACKAGE...
set -euo pipefail
(($# > 1)) || { echo "usage: unpack.sh DIR PACKAGE..." >&2 && exit 2; }
target=$1
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$target"

if command -v apt-get >/dev/null; then
    # With lists of its own, since the system's may be absent or stale.
    mkdir -p "$work"/{lists,archives}/partial
    apt=(apt-get -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work" -o Debug::NoLocking=1
        -o APT::Sandbox::User="$(id -un)")
    "${apt[@]}" update 2>"$work/log" || true # one unreachable source need not matter
    "${apt[@]}" install -y --download-only --reinstall --no-install-recommends "$@" >&2 || { cat "$work/log" >&2 && exit 1; }
    for package in "$work"/archives/*.deb; do dpkg-deb --extract "$package" "$target"; done
elif command -v dnf >/dev/null; then
    dnf -q download --resolve --arch x86_64,noarch --destdir "$work" "$@" >&2
    for package in "$work"/*.rpm; do rpm2cpio "$package" | (cd "$target" && cpio -idu --quiet); done
else
    echo "unpack.sh: there is neither apt-get nor dnf to fetch $*" >&2
    exit 1
fi
