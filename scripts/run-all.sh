#!/usr/bin/env bash
# Runs the shipped experiments, draws their figures and writes the report.
set -euo pipefail

usage="usage: [PROFILE=quick|paper] [PMEM=dir] [OUT=dir] run-all.sh [EXPERIMENT...] [option of montage-sweep...]"
root=$(dirname "$(dirname "$(readlink -f "$0")")")
bin=${MONTAGE_BIN:-$root/build/bin}

experiments=()
while (($#)) && [[ $1 != -* ]]; do
    experiments+=("$1")
    shift
done
if ((${#experiments[@]} == 0)); then
    # The paper's own come first.
    experiments=("$root"/configs/fig*.toml "$root/configs/recovery.toml")
    for config in "$root"/configs/*.toml; do
        [[ ${config##*/} == fig* || ${config##*/} == recovery.toml ]] || experiments+=("$config")
    done
fi

options=()
draw=true
while (($#)); do
    case $1 in
    -h | --help) echo "$usage" && exit 0 ;;
    --profile) PROFILE=${2-} && shift ;;
    --profile=*) PROFILE=${1#*=} ;;
    --out) OUT=${2-} && shift ;;
    --out=*) OUT=${1#*=} ;;
    --dry-run) draw=false && options+=("$1") ;;
    *) options+=("$1") ;;
    esac
    shift $(($# > 0))
done

if [[ -z ${MONTAGE_BIN-} && ! -x $bin/montage-bench ]]; then make -C "$root" build; fi
"$root/scripts/setup.sh" plot

[[ -n ${PMEM-} ]] || unset PMEM
doctor=$("$bin/montage-bench" doctor)
medium=$(sed -n 's/^medium,\([a-z]*\).*/\1/p' <<<"$doctor")
heap_dir=$(sed -nE 's/^heap_dir,("(([^"]|"")*)"|([^,]*)).*/\2\4/p' <<<"$doctor")
case $medium in
pmem) note="persistent memory" && usual=paper ;;
tmpfs) note="tmpfs: real write-back instructions against DRAM, not persistent memory" && usual=quick ;;
*) note="an ordinary disk, on which few of the systems run" && usual=quick ;;
esac
profile=${PROFILE:-$usual}
out=${OUT:-results/$profile}
echo "medium: $heap_dir ($note)"
echo "profile: $profile"

status=0
"$bin/montage-sweep" "${experiments[@]}" --profile "$profile" --out "$out" --set-aside "${options[@]}" || status=$?
# 1 means that some trials failed. The rest still make figures, with gaps.
if $draw && ((status <= 1)); then "$bin/montage-plot" -- "$out" || status=$((status ? status : $?)); fi
exit "$status"
