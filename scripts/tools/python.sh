#!/bin/sh
# Prints a Python that can run the sweeps and draw the figures. The first python3 on PATH often cannot: pyenv and
# conda hide the distribution's packages.
#
# usage: python.sh [MODULE...]          the usual modules and these
#        python.sh --only MODULE...     these alone
set -eu

if [ "${1-}" = --only ]; then
    shift
else
    set -- pandas matplotlib scipy jinja2 tqdm tomllib "$@"
fi

# Before Python 3.11, tomllib is the package tomli.
probe='
import importlib.util, sys
names = ["tomli" if name == "tomllib" and sys.version_info < (3, 11) else name for name in sys.argv[1:]]
sys.exit(sys.version_info < (3, 9) or not all(map(importlib.util.find_spec, names)))'

for candidate in "${PYTHON-}" python3 /usr/bin/python3 /usr/local/bin/python3; do
    if [ -n "$candidate" ] && "$candidate" -c "$probe" "$@" 2>/dev/null; then
        command -v "$candidate"
        exit 0
    fi
done
echo "no Python 3.9 or later has all of: $*; install them (in a checkout: scripts/setup.sh plot test), or set PYTHON" >&2
exit 1
