#!/usr/bin/env bash
# Tries `cmake --install`, the .deb and FetchContent, in a temporary folder and without the checkout.
set -euo pipefail

strict=(-O3 -Wall -Wextra -Werror)

step() { echo "install test: $*" >&2; }
fail() { step "$*" && exit 1; }

# Keeps a command's output to itself unless it fails.
quietly() {
    "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2 && fail "failed: $*"; }
}

# Makes all that needs the checkout. The installation is moved afterwards, to a path with a space.
prepare() {
    quietly cmake --install "$build" --prefix "$work/first place"
    mv "$work/first place" "$work/my prefix"
    quietly cpack --config "$build/CPackConfig.cmake" -B "$work/package"
    dpkg-deb --extract "$work"/package/*.deb "$work/unpacked"

    mkdir "$work/repository"
    cp -r "$checkout"/{CMakeLists.txt,cmake,runtime,structures,competitors,harness,examples,tests} "$work/repository"
    git -C "$work/repository" init -q -b main
    git -C "$work/repository" add .
    git -C "$work/repository" -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -qm Copy

    cp -r "$checkout/tests/install/consumer" "$checkout/tests/install/run.sh" "$work"
    cp "$checkout"/examples/{quickstart,transfer}.cpp "$checkout/tests/install/types.cpp" "$work/consumer"
    if grep -rIlF -e "$checkout/" -e "$build/" "$work/my prefix" "$work/unpacked" ||
        find "$work/my prefix" "$work/unpacked" -type l | grep .; then
        fail "the files above lead back to the checkout"
    fi
}

try_quickstart() {
    local run=("$1")
    if setarch -R true 2>/dev/null; then run=(setarch -R "$1"); fi # ThreadSanitizer may not expect all random addresses
    "${run[@]}" >/dev/null
    [[ $("${run[@]}" | sort | xargs) == "home 4" ]] || fail "$1 did not find its first run's updates"
    rm visits.heap
}

try_consumer() {
    quietly cmake -S consumer -B "$1" "${@:2}"
    quietly cmake --build "$1"
    try_quickstart "$1/quickstart"
}

try_programs() {
    local bin=$1/bin program
    for program in montage-{bench,crash,kv,sweep,plot}; do
        quietly "$bin/$program" --help
        "$bin/$program" --version | grep -qF "$version" || fail "$program does not give the version $version"
    done
    quietly "$bin/montage-bench" crash --structure hash --system nbmontage --crashes 20
    quietly "$bin/montage-kv" kv.heap 1 <<<"put key value"
    "$bin/montage-bench" inspect kv.heap | grep -qF 'kv,"map<string,string>",1,' || fail "inspect missed an item"
    rm kv.heap
}

try_experiment() {
    sed -E 's/^(trials =).*/\1 1/; s/^(seconds =).*/\1 0.02/; s/^(keys|buckets) =.*/\1 = 200/; s/^(prefill =).*/\1 100/' \
        "$1/share/montage/configs/sync-stall.toml" >short.toml
    quietly "$1/bin/montage-sweep" short.toml --profile quick --out results
    quietly "$1/bin/montage-plot" results
    for file in results/{sync-stall.{csv,png,pdf},report.html}; do [[ -s $file ]] || fail "there is no $file"; done
}

try_dependencies() {
    local depends package
    depends=$(dpkg-deb --field package/*.deb Depends)
    for package in libpmem-dev libpmem1 libhwloc libjemalloc python3-{pandas,matplotlib,scipy,jinja2,tqdm}; do
        [[ $depends == *"$package"* ]] || fail "the .deb does not depend on $package: $depends"
    done
}

try_all() {
    cd "$work"
    PKG_CONFIG_PATH=$(dirname "$(find "$work/unpacked" -name montage.pc)")${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
    export PKG_CONFIG_PATH
    version=$(pkg-config --modversion montage)

    step "the installed tree: find_package, the programs, a sweep and its figure"
    try_consumer found -DCMAKE_PREFIX_PATH="$work/my prefix"
    try_programs "$work/my prefix"
    try_experiment "$work/my prefix"

    step "the unpacked .deb: its dependencies, pkg-config and the programs"
    try_dependencies
    for program in types transfer quickstart; do
        pkg-config --cflags --libs montage | quietly xargs "${CXX:-c++}" "${strict[@]}" -o linked "consumer/$program.cpp"
    done
    try_quickstart ./linked
    try_programs "$work/unpacked/usr"

    step "FetchContent, with the harness's dependencies switched off, under ThreadSanitizer"
    try_consumer fetched -DREPOSITORY="file://$work/repository" -DCMAKE_CXX_FLAGS="${strict[*]} -fsanitize=thread" \
        -DCMAKE_DISABLE_FIND_PACKAGE_{GTest,CLI11,fmt,Boost,TBB,benchmark}=ON
    [[ -z $(find fetched -name 'montage-bench*') ]] || fail "FetchContent built the harness"
    step "passed"
}

# In a mount namespace of its own, this hides the folders that follow WORK.
if [[ ${1-} == --hiding ]]; then
    work=$2
    for folder in "${@:3}"; do mount -t tmpfs hidden "$folder"; done
    try_all
    exit
fi

[[ $# == 1 && -f $1/CPackConfig.cmake ]] || { echo "usage: run.sh BUILD_DIR    (a complete build)" >&2 && exit 2; }
build=$(readlink -f "$1")
checkout=$(readlink -f "$(dirname "$(readlink -f "$0")")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
prepare
if unshare --map-root-user --mount true 2>/dev/null; then
    unshare --map-root-user --mount "$work/run.sh" --hiding "$work" "$build" "$checkout"
else
    step "this system allows no mount namespace, so the checkout stays visible; no installed text file names it"
    try_all
fi
