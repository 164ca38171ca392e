#!/usr/bin/env bash
# Installs what is missing for the named groups through apt; without apt, names it.
set -euo pipefail

usage="usage: setup.sh GROUP...    (build, plot, test, lint, package, slurm, fuzz)"
here=$(dirname "$(readlink -f "$0")")

# One need a line: its package, and how to tell that it is there. Of a|b, the first that this release has is taken.
needs() {
    case $1 in
    build) cat <<'END' ;;
g++                  command  c++
cmake                command  cmake
ninja-build          command  ninja
pkg-config           command  pkg-config
libpmem-dev          header   libpmem.h
libpmemobj-dev       header   libpmemobj.h
libjemalloc-dev      header   jemalloc/jemalloc.h
libhwloc-dev         header   hwloc.h
libcli11-dev         header   CLI/CLI.hpp
libfmt-dev           header   fmt/format.h
libxxhash-dev        header   xxhash.h
libboost-context-dev library  libboost_context.so
libtbb-dev           header   tbb/concurrent_hash_map.h
liblmdb-dev          header   lmdb.h
libbenchmark-dev     header   benchmark/benchmark.h
libgtest-dev         header   gtest/gtest.h
END
    plot) cat <<'END' ;;
python3-pandas       module   pandas
python3-matplotlib   module   matplotlib
python3-jinja2       module   jinja2
python3-tqdm         module   tqdm
python3-tomli        module   tomllib
END
    test) needs plot && cat <<'END' ;;
python3-pytest       module   pytest
python3-hypothesis   module   hypothesis
spin                 command  spin
END
    lint) cat <<'END' ;;
clang-format-16|clang-format  versioned
clang-tidy-16|clang-tidy      versioned
flake8               command  flake8
mypy                 command  mypy
shellcheck           command  shellcheck
git                  command  git
END
    package) cat <<'END' ;;
file                 command  file
dpkg-dev             command  dpkg-shlibdeps
git                  command  git
END
    slurm) cat <<'END' ;;
slurm-wlm            command  slurmctld
munge                command  munged
END
    fuzz) cat <<'END' ;;
clang-16|clang                        versioned
libclang-rt-16-dev|libclang-rt-dev    package
END
    *) echo "setup.sh: there is no group '$1'; $usage" >&2 && return 2 ;;
    esac
}

has_command() { PATH=$PATH:/usr/sbin command -v "$1" >/dev/null; }
has_package() { dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null | grep -qx installed; }
apt_offers() { LC_ALL=C apt-cache policy "$1" 2>/dev/null | grep 'Candidate: [0-9]' >/dev/null; }

# Tools differ between versions, so the unversioned one stands in only where the release lacks the preferred one.
has_preferred() {
    local has=$1 preferred=${2%%|*} fallback=${2##*|}
    "$has" "$preferred" || { "$has" "$fallback" && ! apt_offers "$preferred"; }
}

is_present() {
    local package=$1 kind=$2 name=$3
    case $kind in
    command) has_command "$name" ;;
    versioned) has_preferred has_command "$package" ;;
    package) has_preferred has_package "$package" ;;
    header) printf '#if !__has_include(<%s>)\n#error\n#endif\n' "$name" | c++ -E -x c++ - >/dev/null 2>&1 ;;
    library) [[ $(c++ -print-file-name="$name" 2>/dev/null) == /* ]] ;;
    module) $python_is_ready || has_system_module "$name" ;;
    esac
}

has_system_module() { [[ $(PYTHON=/usr/bin/python3 "$here/tools/python.sh" --only "$1" 2>/dev/null) == /usr/bin/python3 ]]; }

install() {
    local run=(env DEBIAN_FRONTEND=noninteractive) packages=() package
    if ! has_command apt-get || { [[ $(id -u) != 0 ]] && ! has_command sudo; }; then
        echo "setup.sh: missing, by their Debian names: ${*%%|*}; install them and run this again" >&2
        return 1
    fi
    if [[ $(id -u) != 0 ]]; then
        echo "setup.sh: using sudo to install ${*%%|*}" >&2
        run=(sudo "${run[@]}")
    else
        echo "setup.sh: installing ${*%%|*}" >&2
    fi
    # One unreachable third-party source fails the update, though the lists that matter may be fine.
    "${run[@]}" apt-get update -qq || true
    for package; do
        if apt_offers "${package%%|*}"; then packages+=("${package%%|*}"); else packages+=("${package##*|}"); fi
    done
    "${run[@]}" apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${packages[@]}" >&2
}

case ${1-} in
'') echo "$usage" >&2 && exit 2 ;;
-h | --help) echo "$usage" && exit 0 ;;
esac

wanted=$(for group; do needs "$group" || exit; done)
mapfile -t modules < <(awk '$2 == "module" { print $3 }' <<<"$wanted")
python_is_ready=false
if ((${#modules[@]})) && "$here/tools/python.sh" --only "${modules[@]}" >/dev/null 2>&1; then python_is_ready=true; fi

missing=()
while read -r package kind name; do
    is_present "$package" "$kind" "$name" </dev/null || missing+=("$package")
done < <(sort -u <<<"$wanted")
if ((${#missing[@]})); then install "${missing[@]}"; fi
