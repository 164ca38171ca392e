#!/usr/bin/env bash
# Crashes every persistent pair as often as `montage-bench list` says, and 100,000 times on a simulated disk if it is
# durable there; and half as often with transactions, if it has them. The Store also gets a million on each medium with
# compaction and any transactions, and 200,000 more with failed allocations. Prints one CSV row for each, and fails if
# any has a violation.
set -euo pipefail

bench=${MONTAGE_BIN:-$(dirname "$0")/../build/bin}/montage-bench

campaigns() {
    "$bench" list | awk -F, '
        { gsub(/"[^"]*"/, "") }  # a note may have commas
        NR == 1 { for (field = 1; field <= NF; ++field) column[$field] = field; next }
        $column["campaign_crashes"] != "" {
            pair = "--structure " $column["structure"] " --system " $column["system"]
            print pair, "--crashes", $column["campaign_crashes"]
            if ($column["runs_on_disk"] == "true") print pair, "--crashes 100000 --medium disk"
            if ($column["system"] == "store") {
                all = pair ($column["transactions"] == "true" ? " --transactions" : "") " --compact"
                for (disk = 0; disk < 2; ++disk) {
                    medium = "--medium " (disk ? "disk" : "pmem")
                    print all, "--crashes 1000000", medium
                    print all, "--failures --crashes 200000", medium
                }
            }
            if ($column["transactions"] != "true") next
            print pair, "--transactions --crashes", $column["campaign_crashes"] / 2
            if ($column["runs_on_disk"] == "true") print pair, "--transactions --crashes 50000 --medium disk"
        }'
    echo --structure mixed --system nbmontage --crashes 1000000  # locked and lock-free tables in one heap
}

campaigns | xargs -L 1 -P "$(nproc)" "$bench" crash "$@" | awk '!seen[$0]++'
