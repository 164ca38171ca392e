#!/bin/sh
# Runs and draws configs/fig5-sync-latency.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" fig5-sync-latency "$@"
