#!/usr/bin/env bash
# Sets the guest up as docs/machines.md says, uses it as a plain user, and leaves writers running for the host to kill.
# shellcheck source=tests/nvdimm/checks.sh
source /montage/tests/nvdimm/checks.sh

region_of() { ndctl list --regions --bus="$1" --numa-node="$2" | grep -om1 'region[0-9]\+'; }
new_namespace() { ndctl create-namespace --region="$(region_of ACPI.NFIT "$1")" "${@:2}"; }
disk_in() { echo "/dev/$(grep -o 'pmem[0-9.]\+')"; }
make_ext4() { mkfs.ext4 -q -b 4096 -O bigalloc -C 2M -L "$@"; }

set_up() {
    ndctl disable-region --bus=ACPI.NFIT all
    ndctl init-labels --bus=ACPI.NFIT all
    ndctl enable-region --bus=ACPI.NFIT all
    make_ext4 ext4 "$(new_namespace 0 --mode=fsdax | disk_in)"
    mkfs.xfs -q -m reflink=0 -d su=2m,sw=1,extszinherit=512 -L xfs "$(new_namespace 1 --mode=fsdax --size=2304M | disk_in)"
    new_namespace 1 --mode=devdax
    chown user "$(device_dax)"
    make_ext4 memmap "$(ndctl list --namespaces --bus=e820 | disk_in)"
}

small=(--structure hash --system nbmontage --buckets 2000)
doctor() { as_user montage-bench doctor "${@:2}" | sed -n "s/^$1,\([^,]*\).*/\1/p"; }
# usage: trial COLUMNS FLAG...
trial() { as_user montage-bench run "${small[@]}" --keys 2000 --operations 2000 "${@:2}" | cells "$1"; }
recovery() { as_user montage-bench recover "${small[@]}" --items 2000 "${@:2}" | cells "$1"; }
refusal() { ! "$@" 2>&1; }

# The CPUs to which the kernel says that a trial's two workers are bound.
bound_cpus() {
    local cpus=() process
    setpriv --reuid=1000 montage-bench run "${small[@]}" --keys 2000 --mix get=1 --threads 2 --seconds 600 "$@" >&2 &
    process=$!
    while ((${#cpus[@]} < 2)) && kill -0 $process; do
        sleep 0.1
        mapfile -t cpus < <(sed -n 's/^Cpus_allowed_list:\t\([0-9]*\)$/\1/p' /proc/$process/task/*/status | sort -u)
    done
    kill $process
    echo "${cpus[*]}"
}

# What a trial's row says is on huge pages, then how many 2 MB faults the kernel served and how many it refused.
huge_pages() {
    local tracing=/sys/kernel/tracing bytes
    echo >$tracing/trace
    echo 1 >$tracing/events/fs_dax/dax_pmd_fault_done/enable
    bytes=$(trial heap_huge_bytes "$@") || return
    echo 0 >$tracing/events/fs_dax/dax_pmd_fault_done/enable
    awk -v bytes="$bytes" '/dax_pmd_fault_done/ { if (/FALLBACK/) ++refused; else ++served }
        END { print bytes / 2 ^ 20 " MB, " served + 0 " served, " refused + 0 " refused" }' $tracing/trace
}

# usage: try_file_system NAME CPUS EXPERIMENT...
try_file_system() {
    local place=(--heap-dir "/mnt/$1")
    check "$1: the medium is emulated" emulated doctor medium "${place[@]}"
    check "$1: the first heap is on huge pages" "300 MB, 1[5-9]? served, 0 refused" huge_pages "${place[@]}" --heap-size 300M
    check "$1: workers are bound near the device" "$2" bound_cpus "${place[@]}"
    check "$1: run-all ends with a report" "*/report.html*" \
        as_user env PMEM="/mnt/$1" PROFILE=tiny OUT="/out/$1" /montage/scripts/run-all.sh "${@:3}"
    check "$1: no heap is left behind" "" find "/mnt/$1" -type f
}

try_device_dax() {
    local place=(--heap-dir "$(device_dax)")
    check "Device DAX: it is not formatted unasked" "*--format-device*" refusal trial valid "${place[@]}"
    place+=(--format-device)
    check "Device DAX: a trial, on huge pages" "true emulated [1-9]*" trial "valid medium heap_huge_bytes" "${place[@]}"
    check "Device DAX: a recovery" "true 2000" recovery "valid recovered" "${place[@]}"
    check "Device DAX: workers are bound near the device" "2 3" bound_cpus "${place[@]}"
    check "Device DAX: a system that needs a file is skipped" false trial fits "${place[@]}" --system clevel --dry-run
}

try_memmap() {
    check "memmap=: a trial says that it is emulated" "true emulated" trial "valid medium" --heap-dir /mnt/memmap
    check "memmap=: the library does not promise power loss" "process crash" as_user nvdimm_witness survives /mnt/memmap/heap
    check "an NVDIMM: the library promises power loss" "power loss" as_user nvdimm_witness survives /mnt/xfs/promise
}

try_nodes_and_caches() {
    local placement="worker_packages background_cpu background_remote"
    check "a full package leaves the background thread the other" "1 own true" trial "$placement" --threads 2
    check "a full machine makes it share a CPU" "2 shared false" trial "$placement" --threads 4
    for node in 1 2; do
        check "--heap-node $node is read back" "true tmpfs $node" trial "valid medium heap_node" --heap-node $node
    done
    check "--heap-node holds for a recovery" "true 2" recovery "valid heap_node" --heap-node 2
    check "--heap-node holds for LMDB's own mapping" "true 1" trial "valid heap_node" --heap-node 1 --system lmdb
    check "--heap-node keeps huge pages" $((32 << 20)) trial heap_huge_bytes --heap-node 1 --heap-size 32M
    check "--heap-node names the nodes that exist" "*0 or 1 or 2*" refusal trial valid --heap-node 3
    check "--caches auto finds no eADR here" volatile trial caches --heap-dir /mnt/xfs --caches auto
    check "--caches durable writes nothing back" "durable 0" trial "caches flushes_per_op" --heap-dir /mnt/xfs --caches durable
}

# The block is marked in the driver's list, which is where the firmware's reports end up.
try_bad_block() {
    local disk block
    disk=$(basename "$(findmnt -no SOURCE /mnt/memmap)")
    block=$(filefrag -v /mnt/memmap/heap | awk '$1 == "0:" { print $4 + 0 }')
    check "doctor finds no bad block" 0 doctor bad_blocks --heap-dir /mnt/memmap
    echo "$((8 * block)) 1" >"/sys/block/$disk/badblocks"
    check "doctor finds a bad block" 1 doctor bad_blocks --heap-dir /mnt/memmap
    check "opening a heap on a bad block names the cause" "*device is failing*" \
        refusal as_user nvdimm_witness survives /mnt/memmap/heap
}

write_until_killed() {
    as_user nvdimm_witness write /mnt/ext4/heap >/out/ext4.synced &
    as_user nvdimm_witness write /mnt/xfs/heap >/out/xfs.synced &
    as_user nvdimm_witness write "$(device_dax)" >/out/device.synced &
    wait -n
}

set_up >/dev/null
mount_file_systems ext4
check "the only DAX mount is found" /mnt/ext4 doctor heap_dir
mount_file_systems xfs memmap
# Drawing is slow here, so each gets only a few experiments. Between them they map heaps in every way that we have.
try_file_system ext4 "0 1" fig3a-queues yardsticks
try_file_system xfs "2 3" fig4a-hash-write recovery
try_device_dax
try_memmap
try_nodes_and_caches
try_bad_block
write_until_killed
