#!/bin/sh
# Runs and draws configs/rival-hash-maps.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" rival-hash-maps "$@"
