#!/usr/bin/env bash
# Tries the product on emulated NVDIMMs: boots a guest, kills it while it writes, and boots it again.
set -euo pipefail
[[ $# == 1 && -x $1/tests/nvdimm_witness ]] || { echo "usage: run.sh BUILD_DIR    (as make test-nvdimm does)" >&2 && exit 2; }
build=$(readlink -f "$1")
here=$(dirname "$(readlink -f "$0")")
checkout=$(dirname "$(dirname "$here")")
kernel=$build/nvdimm-kernel
patience=3600 # seconds, for each boot
work=$(mktemp -d)
guest=

fail() { echo "nvdimm test: $*" >&2 && exit 1; }
is_running() { [[ -n $(jobs -pr) ]]; }
kill_guest() {
    if is_running; then kill -KILL "$guest"; fi
    wait 2>/dev/null
}
trap 'kill_guest; rm -rf "$work"' EXIT

fetch_kernel() {
    local installed
    # An installed image would not be fetched as a mere dependency.
    installed=$(dpkg-query -W -f '${Depends}' linux-image-amd64 2>/dev/null) || true
    "$checkout/scripts/tools/unpack.sh" "$work/kernel" linux-image-amd64 ${installed:+"${installed%% *}"} ||
        fail "this test boots Debian's kernel, and apt could not fetch linux-image-amd64"
    mv "$work/kernel" "$kernel"
}

# A copy that the guest's user can read. Python's caches are filled here, where that is some 20 times quicker.
stage() {
    mkdir -p "$work"/{out/matplotlib,montage/{build,tests}}
    cp -rL "$checkout"/{scripts,configs} "$work/montage"
    cp -rL "$here" "$work/montage/tests"
    cp -rL "$build"/{bin,share} "$work/montage/build"
    cp "$build/tests/nvdimm_witness" "$work/montage/build/bin"
    /usr/bin/python3 -m compileall -qf -s "$work" -p / "$work/montage/build/share"
    MPLCONFIGDIR=$work/out/matplotlib /usr/bin/python3 -c 'import matplotlib.font_manager'
    chmod -R a+rX "$work/montage" && chmod -R a+rwX "$work/out"
}

# Boots the guest, and kills it once it stops or the command succeeds.
boot() {
    local deadline=$((SECONDS + patience))
    "$here/boot.sh" "$kernel" "$work" "/montage/tests/nvdimm/$1" &
    guest=$!
    until ! is_running || "${@:2}"; do
        ((SECONDS < deadline)) || fail "$1 has not ended after $patience s"
        sleep 0.5
    done
    kill_guest
}

all_have_synced() {
    for name in ext4 xfs device; do grep -qsx 300 "$work/out/$name.synced" || return; done
}

[[ -d $kernel ]] || fetch_kernel
stage
boot first_boot.sh all_have_synced
if [[ -e $work/out/status ]] || ! all_have_synced; then fail "the first boot ended before it could be killed"; fi
boot second_boot.sh false
grep -qsx 0 "$work/out/status" || fail "the second boot failed"
/usr/bin/python3 "$here/check_results.py" "$work"/out/{ext4,xfs} | tee -a "$work/out/checks"

rm -rf "$build/nvdimm-results"
cp -r "$work/out" "$build/nvdimm-results"
failed=$(grep -c ^FAILED "$work/out/checks") || true
echo "$(grep -c ^ok "$work/out/checks") passed, $failed failed"
((failed == 0))
