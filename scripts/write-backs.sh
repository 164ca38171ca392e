#!/bin/sh
# Runs and draws configs/write-backs.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" write-backs "$@"
