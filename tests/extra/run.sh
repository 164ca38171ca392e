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

for pair in hash,chained hash,eager tree,eager stack,eager stack,nbmontage stack,montage-paper; do
    flags=(--structure "${pair%,*}" --system "${pair#*,}")
    expect "^$pair," "$("$bin/montage-bench" list)"
    # Each of these fails if its own check does.
    "$bin/montage-bench" run "${flags[@]}" --threads 2 --seconds 0.1 --prefill 1000 --value-size 64
    "$bin/montage-bench" recover "${flags[@]}" --threads 2 --items 1000
    "$bin/montage-bench" crash "${flags[@]}" --crashes 2000
done >/dev/null

# A missing write-back and a missing fence are told apart, with the line of the store or else with its function.
crash_without() { "$1" --structure hash --system chained --crashes 20000 --drop "${@:2}" 2>&1 || true; }
line=$(grep -n 'link.store(' "$extra/systems/chained.cpp" | cut -d: -f1)
for fault in 'write_back,never written back' 'fence,written back but not fenced'; do
    report=$(crash_without "$bin/montage-crash" "chained.link:${fault%,*}" --power-only)
    expect "^cause: a store was ${fault#*,}" "$report"
    expect "stored at chained.cpp:$line " "$report"
done
objcopy --strip-debug "$bin/montage-crash" "$work/stripped"
expect 'stored at stripped+0x[0-9a-f]* in Chained::' "$(crash_without "$work/stripped" chained.link:fence)"
for site in chained.{table,node,recover}:{write_back,fence}; do
    expect '^cause: .* stores\? w' "$(crash_without "$bin/montage-crash" "$site")"
done

for name in eager chained; do
    "$bin/montage-sweep" "$extra/$name.toml" --out "$work/$name"
    "$bin/montage-plot" "$work/$name"
    test -s "$work/$name/$name.png"
    expect "${name^}" "$(cat "$work/$name/report.html")"
done
echo "the example folder builds in, runs, recovers, survives crashes and is drawn"
