#!/usr/bin/env bash
# Opens the heaps that were being written when the guest was killed.
# shellcheck source=tests/nvdimm/checks.sh
source /montage/tests/nvdimm/checks.sh

state_of() { as_user montage-bench inspect "$1" | cells state | sort -u; }
steps_beyond() { local found && found=$(as_user nvdimm_witness count "$1") && echo $((found - $2)); }

try_recovery() {
    local synced
    synced=$(sort -n "/out/$1.synced" | tail -n 1)
    check "$1: the heap was not closed" crashed state_of "$2"
    check "$1: a prefix survives, with the $synced steps that were synced" "[0-9]*" steps_beyond "$2" "$synced"
}

mount_file_systems ext4 xfs
chown user "$(device_dax)"
try_recovery ext4 /mnt/ext4/heap
try_recovery xfs /mnt/xfs/heap
try_recovery device "$(device_dax)"
