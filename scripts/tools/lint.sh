#!/usr/bin/env bash
# Checks the format and lints all code, tests included. usage: lint.sh BUILD_DIR JOBS, or --quick for all but clang-tidy
set -euo pipefail
cd "$(dirname "$0")/../.."

tool() { command -v "$1-16" || command -v "$1"; }
files() { git ls-files --cached --others --exclude-standard -- "$@"; }

flake8
mypy
files '*.sh' .ci/run | xargs -d '\n' shellcheck
files '*.cpp' '*.hpp' | xargs -d '\n' "$(tool clang-format)" --dry-run --Werror
if git --no-pager grep --untracked -nF '__builtin_prefetch(' -- '*.cpp' '*.hpp'; then
    echo "GCC may drop these; use montage::machine::prefetch" >&2 && exit 1
fi
[[ $1 != --quick ]] || exit 0
# Headers are checked through the files that include them, and a file that is compiled twice only once. Clang cannot
# read GCC's precompiled headers.
mkdir -p "$1/lint"
"$(scripts/tools/python.sh)" -c 'import json, sys; print(json.dumps([*{e["file"]: e for e in json.load(sys.stdin)[::-1]}.values()]))' \
    <"$1/compile_commands.json" | sed 's/ -include [^ ]*cmake_pch.hxx//g' >"$1/lint/compile_commands.json"
files '*.cpp' | xargs -d '\n' -n 1 -P "$2" "$(tool clang-tidy)" -p "$1/lint" --quiet --extra-arg=-fno-caret-diagnostics
