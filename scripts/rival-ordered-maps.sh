#!/bin/sh
# Runs and draws configs/rival-ordered-maps.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" rival-ordered-maps "$@"
