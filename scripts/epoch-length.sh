#!/bin/sh
# Runs and draws configs/epoch-length.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" epoch-length "$@"
