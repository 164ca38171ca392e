#!/usr/bin/env bash
# Tries other compilers and libraries than this machine's, without optimisation.
#   old     old.yml: checks the syntax of every file, and links and runs a user of the library
#   new     environment.yml, as a user without root has it: the same
#   clang   the distribution's Clang, without the optional libraries: builds montage-bench and runs it
set -euo pipefail
(($# >= 2)) || { echo "usage: run.sh BUILD_DIR JOBS [old|new|clang]..." >&2 && exit 2; }
trees=$(realpath -m -- "$1")/toolchains
jobs=$2
shift 2
cd "$(dirname "$(readlink -f "$0")")/../.."
export CMAKE_BUILD_TYPE=None

fail() { echo "toolchain test: $*" >&2 && exit 1; }

try_environment() {
    local within=(micromamba run --prefix "$tree/env")
    cmp -s "$1" "$tree/environment.yml" || { rm -rf "$tree" && micromamba create -qy --prefix "$tree/env" --file "$1"; }
    cp "$1" "$tree/environment.yml"
    # Nothing may be missing, so there must be no note.
    "${within[@]}" make -s configure BUILD="$tree" 2>&1 | { ! grep .; } || fail "$1 does not configure cleanly"
    "${within[@]}" "$tree/env/bin/c++" --version | sed -n 1p
    "${within[@]}" cmake -S . -B "$tree" | { ! grep 'Leaving out'; } || fail "$1 lacks a library"
    "${within[@]}" cmake --build "$tree" -j "$jobs" --target montage-kv -- --quiet
    rm -f "$tree/kv.heap"
    "$tree/bin/montage-kv" "$tree/kv.heap" 1 <<<"put key value"
    [[ $("$tree/bin/montage-kv" "$tree/kv.heap" <<<"get key") == value ]] || fail "montage-kv lost an item"
    "$(scripts/tools/python.sh --only json)" tests/toolchains/check_syntax.py "$tree" "$jobs"
}

try_clang() {
    local compiler system bench=$tree/bin/montage-bench
    compiler=$(command -v clang++-16 || command -v clang++)
    "$compiler" --version | sed -n 1p
    # The other systems meet Clang in `make lint`.
    MONTAGE_TEST_SYSTEMS='nbmontage|mirror|soft|nbmontage_paper' cmake -S . -B "$tree" -G Ninja \
        -DCMAKE_CXX_COMPILER="$compiler" -DMONTAGE_WITH_{CLEVEL,LMDB,PMEMOBJ,TBB}=OFF \
        -DCMAKE_DISABLE_FIND_PACKAGE_{GTest,benchmark}=ON >/dev/null
    cmake --build "$tree" -j "$jobs" --target montage-bench -- --quiet
    for system in clevel lmdb pmemobj tbb; do
        "$bench" list --left-out | grep "^$system," >/dev/null || fail "there is no note that $system is left out"
    done
    "$bench" run --structure hash --system nbmontage --keys 1000 --buckets 1000 --threads 2 --operations 10000 \
        --heap-size 32M --heap-dir /dev/shm >/dev/null
}

(($#)) || set -- old new clang
for name; do
    echo "toolchain test: $name (after $SECONDS s)"
    tree=$trees/$name
    case $name in
    old) try_environment tests/toolchains/old.yml ;;
    new) try_environment environment.yml ;;
    clang) try_clang ;;
    *) fail "there is no set '$name'; choose old, new or clang" ;;
    esac
done
echo "toolchain test: passed in $SECONDS s"
