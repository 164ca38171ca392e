#!/usr/bin/env bash
# Installs what is missing for the named groups through apt. Where it cannot, it says what to install, and how.
set -euo pipefail

usage="usage: setup.sh GROUP...    (build, plot, test, bench, model, lint, package, slurm, nvdimm, toolchains, fuzz)"
here=$(dirname "$(readlink -f "$0")")
pmdk=$(dirname "${MONTAGE_BIN:-$(dirname "$here")/build/bin}")/pmdk
export PKG_CONFIG_PATH=$pmdk/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}

# One need a line: its package for apt and for dnf, how to tell that it is there, and, if it is optional, what is left
# out without it. Of a|b, the first that this release has is taken.
needs() {
    case $1 in
    build) cat <<'END' ;;
g++                  gcc-c++                compiler  C++20
cmake                cmake                  command   cmake
ninja-build          ninja-build            command   ninja
pkg-config           pkgconf-pkg-config     command   pkg-config
libpmem-dev          libpmem-devel          pmdk      libpmem
libjemalloc-dev      jemalloc-devel         header    jemalloc/jemalloc.h
libhwloc-dev         hwloc-devel            header    hwloc.h
libcli11-dev         cli11-devel            header    CLI/CLI.hpp
libfmt-dev           fmt-devel              header    fmt/format.h
libxxhash-dev        xxhash-devel           header    xxhash.h
libboost-context-dev boost-devel            library   boost_context
libpmemobj-dev       libpmemobj-devel       pmdk      libpmemobj              the systems on libpmemobj
libtbb-dev           tbb-devel              header    oneapi/tbb/version.h    the system tbb, which needs oneTBB 2021
liblmdb-dev          lmdb-devel             header    lmdb.h                  the system lmdb
libcapstone-dev      capstone-devel         header    capstone/capstone.h     run --trace and crash --engine trace
libdw-dev            elfutils-devel         header    elfutils/libdwfl.h      tracing, and the source lines in crash reports
libbenchmark-dev     google-benchmark-devel header    benchmark/benchmark.h   montage-micro
libgtest-dev         gtest-devel            header    gtest/gtest.h           the tests
END
    plot) cat <<'END' ;;
python3-pandas       python3-pandas         module    pandas
python3-matplotlib   python3-matplotlib     module    matplotlib
python3-scipy        python3-scipy          module    scipy
python3-jinja2       python3-jinja2         module    jinja2
python3-tqdm         python3-tqdm           module    tqdm
python3-tomli        python3-tomli          module    tomllib
END
    test) needs plot && cat <<'END' ;;
libgtest-dev         gtest-devel            header    gtest/gtest.h
python3-pytest       python3-pytest         module    pytest
python3-hypothesis   python3-hypothesis     module    hypothesis
spin                 spin                   command   spin                    the Spin model
END
    bench) needs plot && cat <<'END' ;;
libbenchmark-dev     google-benchmark-devel header    benchmark/benchmark.h
END
    model) cat <<'END' ;;
spin                 spin                   command   spin
END
    lint) cat <<'END' ;;
clang-format-16|clang-format  clang-tools-extra  versioned  -
clang-tidy-16|clang-tidy      clang-tools-extra  versioned  -
flake8               python3-flake8         command   flake8
mypy                 python3-mypy           command   mypy
shellcheck           ShellCheck             command   shellcheck
git                  git                    command   git
END
    package) cat <<'END' ;;
file                 file                   command   file
dpkg-dev             dpkg-dev               command   dpkg-shlibdeps
git                  git                    command   git
END
    slurm) cat <<'END' ;;
slurm-wlm            slurm-slurmctld        command   slurmctld
munge                munge                  command   munged
END
    nvdimm) needs plot && cat <<'END' ;;
qemu-system-x86      -                      command   qemu-system-x86_64
busybox-static       -                      package   -
cpio                 -                      command   cpio
kmod                 -                      command   depmod
ndctl                -                      command   ndctl
e2fsprogs            -                      command   mkfs.ext4
xfsprogs             -                      command   mkfs.xfs
END
    toolchains) cat <<'END' ;;
micromamba           micromamba             command   micromamba
clang-16|clang       clang                  versioned -
END
    fuzz) cat <<'END' ;;
clang-16|clang                      clang        versioned  -
libclang-rt-16-dev|libclang-rt-dev  compiler-rt  package    -
END
    *) echo "setup.sh: there is no group '$1'; $usage" >&2 && return 2 ;;
    esac
}

say() { echo "setup.sh: $*" >&2; }
has_command() { PATH=$PATH:/usr/sbin command -v "$1" >/dev/null; }
has_package() { dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null | grep -qx installed; }
has_system_module() { [[ $(PYTHON=/usr/bin/python3 "$here/tools/python.sh" --only "$1" 2>/dev/null) == /usr/bin/python3 ]]; }
apt_offers() { LC_ALL=C apt-cache policy "$1" 2>/dev/null | grep 'Candidate: [0-9]' >/dev/null; }
# shellcheck disable=SC2086 # each variable may hold several words
compile() { ${CXX:-c++} ${CXXFLAGS-} -std=c++20 -x c++ - "$@" >/dev/null 2>&1; }

# Tools differ between versions, so the unversioned one stands in only where the release lacks the preferred one.
has_preferred() {
    local has=$1 preferred=${2%%|*} fallback=${2##*|}
    "$has" "$preferred" || { "$has" "$fallback" && ! apt_offers "$preferred"; }
}

is_present() {
    local package=$1 kind=$2 name=$3
    # shellcheck disable=SC2086 # LDFLAGS may hold several words
    case $kind in
    command) has_command "$name" ;;
    versioned) has_preferred has_command "$package" ;;
    package) has_preferred has_package "$package" ;;
    compiler) is_present "$package" header latch ;; # came with GCC 11
    header) printf '#if !__has_include(<%s>)\n#error\n#endif\n' "$name" | compile -E ;;
    library) compile ${LDFLAGS-} -shared -o /dev/null "-l$name" ;;
    pmdk) pkg-config --exists "$name" 2>/dev/null ;;
    module) $python_is_ready || has_system_module "$name" ;;
    esac
}

# Keeps those of the needs in $missing that are still not met.
look() {
    local modules package dnf kind name purpose python_is_ready=false
    mapfile -t modules < <(awk '$3 == "module" { print $4 }' <<<"$missing")
    if ((${#modules[@]})) && "$here/tools/python.sh" --only "${modules[@]}" >/dev/null 2>&1; then python_is_ready=true; fi
    missing=$(while read -r package dnf kind name purpose; do
        [[ -z $package ]] || is_present "$package" "$kind" "$name" </dev/null || echo "$package $dnf $kind $name $purpose"
    done <<<"$missing")
}

# Prints one field of each missing need that meets an awk condition, each value once.
missing_names() { awk "NF && ($2) && !seen[\$$1]++ { sub(/[|].*/, \"\", \$$1); printf \"%s%s\", gap, \$$1; gap = \" \" }" <<<"$missing"; }
is_required='NF == 4'

install() {
    local run=(env DEBIAN_FRONTEND=noninteractive) absent=() packages=() package
    has_command apt-get || return 0
    # What is installed and still not found is too old, or hidden from this compiler.
    while read -r package _; do
        [[ -z $package ]] || has_package "${package%%|*}" || absent+=("$package")
    done < <(awk '!seen[$1]++' <<<"$missing")
    ((${#absent[@]})) || return 0
    if [[ $(id -u) == 0 ]]; then
        say "installing ${absent[*]%%|*}"
    # A password is asked for only where there is no other way on.
    elif has_command sudo && { [[ -n $(missing_names 1 "$is_required && \$3 != \"pmdk\"") ]] || sudo -n true 2>/dev/null; }; then
        say "using sudo to install ${absent[*]%%|*}"
        sudo true || return 0
        run=(sudo "${run[@]}")
    else
        return 0
    fi
    # One unreachable third-party source fails the update, though the lists that matter may be fine.
    "${run[@]}" apt-get update -qq || true
    for package in "${absent[@]}"; do
        if apt_offers "${package%%|*}"; then
            packages+=("${package%%|*}")
        elif apt_offers "${package##*|}"; then
            packages+=("${package##*|}")
        fi
    done
    ((${#packages[@]})) || return 0
    "${run[@]}" apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${packages[@]}" >&2 || true
    look
}

# libpmemobj alone is worth one try, not one at every build.
provide_pmdk() {
    [[ -z ${PMDK-} && -z $(missing_names 1 "$is_required && \$3 != \"pmdk\"") ]] || return 0
    [[ $missing == *libpmem-dev* || ($missing == *libpmemobj-dev* && ! -d $pmdk) ]] || return 0
    "$here/tools/pmdk.sh" "$pmdk" || true
    look
}

report() {
    local package purpose for_dnf
    if [[ -z $(missing_names 1 "$is_required") ]]; then
        while read -r package _ _ _ purpose; do
            [[ -z $package ]] || say "going on without $package; left out: $purpose"
        done <<<"$missing"
        return
    fi
    say "missing, by their Debian names: $(missing_names 1 "$is_required"); install them and run this again"
    for_dnf=$(missing_names 2 "$is_required && \$2 != \"-\"")
    {
        [[ $missing != *C++20* ]] || echo "  the compiler, ${CXX:-c++}, must be GCC 11 or later, or a Clang that uses its library"
        [[ $missing != *micromamba* ]] || echo "  where the distribution has no micromamba, put conda-forge's on PATH"
        [[ -z $for_dnf ]] || echo "  with dnf (on EL, with EPEL and CRB enabled): dnf install $for_dnf"
        [[ $missing != *libpmem-dev* ]] || echo "  without root, libpmem comes from the distribution's package, or from PMDK=prefix"
        [[ ! " ${groups[*]} " =~ \ (build|plot|test|bench)\  ]] ||
            echo "  without root: conda env create -f $(dirname "$here")/environment.yml && conda activate montage"
    } >&2
    return 1
}

case ${1-} in
'') echo "$usage" >&2 && exit 2 ;;
-h | --help) echo "$usage" && exit 0 ;;
esac

groups=("$@")
missing=$(for group; do needs "$group" || exit; done | sort -u)
if [[ -n ${PMDK-} && $missing == *libpmem-dev* ]]; then "$here/tools/pmdk.sh" "$pmdk" "${PMDK/#\~\//${HOME-}/}"; fi
[[ ${MONTAGE_SETUP-} != off ]] || exit 0
look
install
provide_pmdk
report
