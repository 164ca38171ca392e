"""Checks the syntax of each source file of a configured tree, once, unless it has been compiled there."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def is_precompiled(entry):
    return "cmake_pch" in entry["file"]


def passes(entry):
    result = subprocess.run(entry["command"] + ("" if is_precompiled(entry) else " -fsyntax-only"), shell=True,
                            cwd=entry["directory"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(result.stdout, end="", flush=True)
    return result.returncode == 0


def main(tree, jobs):
    entries = json.loads(Path(tree, "compile_commands.json").read_text())
    built = {entry["file"] for entry in entries if Path(tree, entry["command"].split(" -o ")[1].split()[0]).exists()}
    rest = {entry["file"]: entry for entry in entries if entry["file"] not in built and Path(entry["file"]).exists()}
    headers = [entry for entry in rest.values() if is_precompiled(entry)]
    sources = [entry for entry in rest.values() if not is_precompiled(entry)]
    with ThreadPoolExecutor(int(jobs)) as pool:
        failed = sum(list(pool.map(passes, part)).count(False) for part in (headers, sources))
    print(f"{len(built) + len(rest) - failed} passed, {failed} failed")
    return failed != 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
