# shellcheck shell=bash
# What both boots share. Every check is recorded in /out/checks, and one that fails does not stop the others.
set -euo pipefail
export MONTAGE_BIN=/montage/build/bin MPLCONFIGDIR=/out/matplotlib
PATH=$MONTAGE_BIN:$PATH

as_user() { setpriv --reuid=1000 --regid=1000 --clear-groups "$@"; }

# usage: check DESCRIPTION PATTERN COMMAND...    It must succeed, and print what matches the shell pattern.
check() {
    local output outcome=FAILED
    # shellcheck disable=SC2053 # it is a pattern
    if output=$("${@:3}" 2>/tmp/errors) && [[ $output == $2 ]]; then outcome=ok; fi
    echo "$outcome: $1" | tee -a /out/checks
    [[ $outcome == ok ]] || { echo "expected '$2' from ${*:3}, and got '$output'" && cat /tmp/errors; }
}

# Prints the named cells of each row of the CSV on standard input, after a blank each but the first.
cells() {
    sed -E 's/"[^"]*"/quoted/g' | awk -F , -v names="$*" '
        NR == 1 { for (i = 1; i <= NF; ++i) at[$i] = i; count = split(names, wanted, " "); next }
        { for (i = 1; i <= count; ++i) printf "%s%s", wanted[i] in at ? $at[wanted[i]] : "absent", i < count ? " " : "\n" }'
}

# Devices are numbered in the order in which they answer, so they are found by other means.
mount_file_systems() {
    for name; do mkdir "/mnt/$name" && mount -o dax -L "$name" "/mnt/$name" && chown user "/mnt/$name"; done
}
device_dax() { echo /dev/dax*; }
