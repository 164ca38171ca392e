#!/usr/bin/env bash
# Makes DIR a prefix of links to libpmem and libpmemobj alone, for pkg-config. A compiler with a C library of its own,
# such as conda-forge's, must not see the rest of /usr.
# usage: pmdk.sh DIR [PREFIX]    from PREFIX; without one, from the system or else from the distribution's packages
set -euo pipefail
shopt -s nullglob
(($# == 1 || $# == 2)) || { echo "usage: pmdk.sh DIR [PREFIX]" >&2 && exit 2; }
view=$(realpath -m -- "$1")

# Prints the first file of that name in the prefixes' library folders.
library_file() {
    local prefix file
    for prefix in "${prefixes[@]}"; do
        for file in "$prefix"/{lib/x86_64-linux-gnu,lib64,lib}/"$1"; do
            if [[ -e $file ]]; then echo "$file" && return; fi
        done
    done
    return 1
}

# Links a library, and whatever it needs that the system lacks.
link_library() {
    local file needed
    file=$(library_file "$1") || return
    ln -sfn "$file" "$view/lib/$1"
    for needed in $(LD_LIBRARY_PATH=$view/lib ldd "$file" | awk '/=> not found/ { print $1 }'); do
        [[ -e $view/lib/$needed ]] || link_library "$needed" || return
    done
}

offer() {
    local name=$1 header
    [[ -e ${prefixes[0]}/include/lib$name.h ]] && link_library "lib$name.so.1" || return
    ln -sfn "lib$name.so.1" "$view/lib/lib$name.so"
    for header in "${prefixes[0]}/include/lib$name"{.h,}; do
        if [[ -e $header ]]; then ln -sfn "$header" "$view/include/${header##*/}"; fi
    done
    # The old kind of run path also serves the library's own needs. Its C library may be newer than the compiler's.
    cat >"$view/lib/pkgconfig/lib$name.pc" <<END
prefix=${view// /\\ }

Name: lib$name
Description: Links to ${prefixes[0]}
Version: 1
Cflags: -I\${prefix}/include
Libs: -L\${prefix}/lib -l$name -Wl,--disable-new-dtags,--allow-shlib-undefined,-rpath,\${prefix}/lib
END
}

if (($# == 2)); then
    prefixes=("$(realpath -m -- "$2")")
elif [[ -e /usr/include/libpmem.h && -e /usr/include/libpmemobj.h ]]; then
    prefixes=(/usr)
else
    prefixes=("$view/packages/usr" "$view/packages" /usr)
    packages=(libpmem{,obj}-devel)
    if command -v apt-get >/dev/null; then packages=(libpmem{,obj}-dev); fi
    echo "pmdk.sh: unpacking ${packages[*]} in $view" >&2
    "$(dirname "$(readlink -f "$0")")/unpack.sh" "$view/packages" "${packages[@]}" || prefixes=(/usr)
fi

mkdir -p "$view"/{include,lib/pkgconfig}
rm -f "$view"/lib/pkgconfig/libpmem{,obj}.pc
offer pmem || {
    echo "pmdk.sh: ${prefixes[0]} lacks include/libpmem.h or a libpmem.so.1 that loads; name PMDK's prefix with PMDK=dir" >&2
    exit 1
}
offer pmemobj || true
