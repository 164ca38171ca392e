#!/usr/bin/env bash
# Explores each configuration of the Spin models exhaustively, then takes fixes out of it one at a time and expects an
# assertion to fail. See README.md.
set -euo pipefail

readonly SECONDS_EACH=120 # of CPU time, so that a loaded machine changes nothing
readonly MEGABYTES_EACH=1024

for tool in spin gcc; do
  if ! command -v "$tool" >/dev/null; then
    echo "run.sh: $tool is missing; install the package of that name" >&2
    exit 2
  fi
done

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cp "$(dirname "${BASH_SOURCE[0]}")"/*.pml "$folder"
cd "$folder"

passed=0
failed=0

# search OPTIMISATION MODEL DEFINITION...: leaves all the output in `log`. COLLAPSE loses no state, and -b makes
# reaching the depth limit an error.
search() (
  local optimisation=$1 model=$2
  shift 2
  ulimit -t "$SECONDS_EACH" -v $((2 * 1024 * MEGABYTES_EACH))
  spin "${@/#/-D}" -a "$model" &&
    gcc "$optimisation" -w -DSAFETY -DCOLLAPSE -DMEMLIM="$MEGABYTES_EACH" -o pan pan.c &&
    ./pan -b -n -m10000 -w22
) >log 2>&1

explored_fully() { grep -q 'errors: 0$' log && ! grep -qE 'not completed|too small|MEMLIM|out of memory' log; }

# An index out of bounds is a fault of the model, though Spin words it as an assertion.
broke_a_property() { grep 'assertion violated' log | grep -qv 'invalid array index'; }

pass() {
  passed=$((passed + 1))
  echo "ok    $1"
}

fail() {
  failed=$((failed + 1))
  echo "FAIL  $1"
  sed 's/^/      /' log
}

# holds NAME MODEL DEFINITION...
holds() {
  local name=$1
  shift
  configuration=("$@")
  if search -O1 "$@" && explored_fully; then
    pass "$name: $(awk '/states, stored/ { print $1 }' log) states"
  else
    fail "$name: a violation, or the search was cut short"
  fi
}

# fails_with VARIANT...: each in the configuration that has just been shown to hold.
fails_with() {
  local variant
  for variant in "$@"; do
    if search -O0 "${configuration[@]}" "$variant" && broke_a_property; then
      pass "  $variant is caught"
    else
      fail "  $variant is not caught"
    fi
  done
}

holds race nbmontage.pml PUTS_0=2
fails_with HEADER_ONLY VOLATILE_FRONTIER NO_ABORT NO_HELPER_STAMP BUFFERS_FIRST STAMP_BEFORE_COMMIT LATE_MARK_USED \
  EARLY_REUSE DEATH_RESET_FIRST NO_HAZARD

holds helping nbmontage.pml PUTS_0=2 PUTS_1=2 SYNCS=0 BLOCKS=4
fails_with HELPER_IGNORES_SERIAL

holds epochs nbmontage.pml PUTS_0=2 PUTS_1=0 SYNCS=2 OTHER_KEYS=1
fails_with NO_OWN_FENCE ARRIVE_WITHOUT_DRAIN LEAF_STORE NO_REVALIDATION

holds departures nbmontage.pml PUTS_0=2 PUTS_1=0 SYNCS=2 OTHER_KEYS=1 DEPARTS=1
fails_with DEPART_WITHOUT_DRAIN NO_SECOND_ARRIVAL

holds syncers nbmontage.pml PUTS_1=0 SYNCERS=2
fails_with TELL_BEFORE_FENCE DURABLE_BEFORE_FRONTIER

holds streams nbmontage.pml PUTS_0=2 PUTS_1=0 SYNCS=2 STREAMED=1 BUFFER_ENTRIES=1
fails_with NO_STREAM_FENCE

holds recovery nbmontage.pml PUTS_1=0 CRASHES=2 OTHER_KEYS=1 BLOCKS=2
fails_with BIRTHS_KEPT DEATHS_KEPT NO_RECOVERY_FENCE NO_MARK_OPEN UNBORN_SKIPPED UNDONE_IS_NONE

holds race-and-recovery nbmontage.pml CRASHES=2

holds disk nbmontage.pml DISK=1 PUTS_1=0 CRASHES=2 OTHER_KEYS=1 BLOCKS=2
fails_with NO_FORCE

holds tree mindicator.pml
fails_with SINGLE_REFRESH NO_VERSION

echo "$passed passed, $failed failed"
[[ $failed -eq 0 ]]
