#!/usr/bin/env bash
# Follows docs/extending.md with a copy of the example folder outside the checkout. usage: run.sh BUILD_DIR
set -euo pipefail
cd "$(dirname "$0")/../.."

bin=$(realpath "$1")/bin
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
extra="$work/my index"
cp -r examples/extending "$extra"

expect() { grep -q -- "$1" <<<"$2" || { echo "expected '$1' in: $2" >&2 && exit 1; }; }

expect 'no systems/' "$(make configure BUILD="$work/refused" EXTRA="$work" 2>&1 | tr -s ' \n' ' ' || true)"
MONTAGE_TEST_SYSTEMS='dram|nbmontage|montage_paper' make build BUILD="$1" EXTRA="$extra"

for pair in hash,eager tree,eager stack,eager stack,nbmontage stack,montage-paper; do
    flags=(--structure "${pair%,*}" --system "${pair#*,}")
    expect "^$pair," "$("$bin/montage-bench" list)"
    # Each of these fails if its own check does.
    "$bin/montage-bench" run "${flags[@]}" --threads 2 --seconds 0.1 --prefill 1000 --value-size 64
    "$bin/montage-bench" recover "${flags[@]}" --threads 2 --items 1000
    "$bin/montage-bench" crash "${flags[@]}" --crashes 2000
done >/dev/null

"$bin/montage-sweep" "$extra/eager.toml" --out "$work/results"
"$bin/montage-plot" "$work/results"
test -s "$work/results/eager.png"
expect 'Eager' "$(cat "$work/results/report.html")"
echo "the example folder builds in, runs, recovers, survives crashes and is drawn"
