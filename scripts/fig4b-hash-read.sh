#!/bin/sh
# Runs and draws configs/fig4b-hash-read.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" fig4b-hash-read "$@"
