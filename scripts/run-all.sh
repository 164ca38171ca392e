#!/usr/bin/env bash
# Runs the shipped experiments, draws their figures and writes the report.
set -euo pipefail

usage="usage: [PROFILE=quick|paper|tiny] [PMEM=dir] [OUT=dir] [CACHES=volatile|durable|auto] [HEAP_NODE=n] [EXTRA=dir]
       run-all.sh [EXPERIMENT...] [option of montage-sweep...]"
root=$(dirname "$(dirname "$(readlink -f "$0")")")
bin=${MONTAGE_BIN:-$root/build/bin}
for word; do [[ $word != -h && $word != --help ]] || { echo "$usage" && exit 0; }; done

extra=${EXTRA-}
[[ -z $extra ]] || extra=$(realpath -m -- "${extra/#\~\//$HOME/}")

experiments=()
while (($#)) && [[ $1 != -* ]]; do
    experiments+=("$1")
    shift
done
if ((${#experiments[@]} == 0)); then
    shopt -s nullglob
    own=()
    [[ -z $extra ]] || own=("$extra"/*.toml)
    [[ -z $extra || -n ${own[0]-} ]] ||
        echo "run-all.sh: $extra has no *.toml, so its systems are built but not run; copy a config there and add them" >&2
    experiments=("$root"/configs/*.toml "${own[@]}")
fi

if [[ -z ${MONTAGE_BIN-} && (-n $extra || ! -x $bin/montage-bench) ]]; then make -C "$root" build EXTRA="$extra"; fi
"$root/scripts/setup.sh" plot

[[ -n ${PMEM-} ]] || unset PMEM
exec "$bin/montage-sweep" "${experiments[@]}" --profile-by-medium --report --set-aside \
    ${PROFILE:+"--profile=$PROFILE"} ${OUT:+"--out=$OUT"} ${CACHES:+"--caches=$CACHES"} \
    ${HEAP_NODE:+"--heap-node=$HEAP_NODE"} "$@"
