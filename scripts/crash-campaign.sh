#!/usr/bin/env bash
# Crashes every persistent pair 100,000 times, and the hash table on both Montages a million times; then those two
# systems on a simulated disk. Prints one CSV row for each, and fails if any has a violation.
set -euo pipefail

bench=${MONTAGE_BIN:-$(dirname "$0")/../build/bin}/montage-bench

campaigns() {
    local structure system guarantee crashes
    while IFS=, read -r structure system guarantee; do
        [[ $guarantee != none && $system != lmdb ]] || continue
        crashes=100000
        [[ $structure,$system != hash,*montage ]] || crashes=1000000
        echo "--structure $structure --system $system --crashes $crashes"
        [[ $system != *montage ]] || echo "--structure $structure --system $system --crashes 100000 --medium disk"
    done < <("$bench" list | tail -n +2)
}

campaigns | xargs -L 1 -P "$(nproc)" "$bench" crash "$@" | awk '!seen[$0]++'
