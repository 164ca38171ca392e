"""Runs the measurements that the targets compare, interleaved, and keeps their medians."""

import csv
import json
import os
import statistics
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Iterable

from montage_common.program import Failure, say


class Measurements:
    """Medians by command and column. A command is montage-bench's arguments, or the name of a floor."""

    def __init__(self, programs: Path) -> None:
        self._programs = programs
        self._rows: dict[str, list[dict[str, str]]] = defaultdict(list)
        # The floors must run on the medium that montage-bench picks.
        os.environ["PMEM"] = next(row["value"] for row in self._table("doctor") if row["item"] == "heap_dir")

    def pairs(self) -> list[dict[str, str]]:
        return self._table("list")

    def take(self, commands: Iterable[tuple[str, ...]], rounds: int) -> None:
        distinct = list(dict.fromkeys(commands))
        for round_number in range(1, rounds + 1):
            say(f"round {round_number} of {rounds}: {len(distinct)} measurements")
            for command in distinct:
                self._rows[repr(command)].append(self._run(command, seed=round_number))

    def median(self, command: tuple[str, ...], column: str) -> float:
        return statistics.median(float(row[column]) for row in self._rows[repr(command)])

    def _run(self, command: tuple[str, ...], seed: int) -> dict[str, str]:
        if command[0] == "floor":
            only = f"--benchmark_filter=^floor/{command[1]}/{command[2]}/"
            report = self._output("montage-micro", only, "--benchmark_format=json")
            return {"ops_per_sec": json.loads(report)["benchmarks"][0]["items_per_second"]}
        return self._table(*command, "--seed", str(seed))[0]

    def _table(self, *arguments: str) -> list[dict[str, str]]:
        return list(csv.DictReader(self._output("montage-bench", *arguments).splitlines()))

    def _output(self, program: str, *arguments: str) -> str:
        done = subprocess.run([self._programs / program, *arguments], capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise Failure(f"{program} {' '.join(arguments)} failed: {done.stderr.strip()}")
        return done.stdout
