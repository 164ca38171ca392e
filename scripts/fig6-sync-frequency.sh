#!/bin/sh
# Runs and draws configs/fig6-sync-frequency.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" fig6-sync-frequency "$@"
