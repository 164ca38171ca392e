#!/bin/sh
# Runs and draws configs/fig3b-trees.toml. Takes the options of run-all.sh.
exec "$(dirname "$(readlink -f "$0")")/run-all.sh" fig3b-trees "$@"
