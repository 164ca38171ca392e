#!/bin/sh
# Runs and draws configs/memory-stall.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" memory-stall "$@"
