#!/bin/sh
# Runs and draws configs/load.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" load "$@"
