"""Runs the measurements that the targets compare, interleaved, and keeps their rows."""

import json
import os
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Iterable, Optional

from montage_common.columns import Row
from montage_common.program import BadInput, Failure, counted, say
from montage_common.table import format_table, parse_output
from montage_common.text import replace_file

Command = tuple[str, ...]  # montage-bench's arguments, or one of montage-micro's families and which member


def order_in(commands: list[Command], round_index: int, rounds: int) -> list[Command]:
    """Each round starts further along, and every other one runs backwards. So no measurement keeps its place or its
    predecessor, and drift or a neighbour's after-effects favour none."""
    start = round_index * max(1, len(commands) // rounds) % len(commands)
    step = -1 if round_index % 2 else 1
    return [commands[(start + step * place) % len(commands)] for place in range(len(commands))]


class Measurements:
    """The numbers of each round, by command and column."""

    def __init__(self, programs: Path) -> None:
        self._programs = programs
        self._rows: dict[Command, list[Row]] = defaultdict(list)
        self._taken: list[Row] = []
        self._file: Optional[Path] = None
        self._environment = dict(os.environ)
        facts = {row["item"]: row["value"] for row in self._table("doctor")}
        self._environment["PMEM"] = facts["heap_dir"]  # The floors must run on the medium that montage-bench picks.
        self._origin = {name: facts.get(name, "") for name in ("cpu", "kernel", "commit", "compiler", "build_type")}

    def pairs(self) -> list[Row]:
        return self._table("list")

    def left_out(self) -> dict[str, str]:
        return {row["system"]: row["reason"] for row in self._table("list", "--left-out")}

    def keep_rows_in(self, path: Path) -> None:
        try:
            path.touch(exist_ok=False)
        except OSError as error:
            raise BadInput(f"cannot create {path}: {error.strerror}; name a new file after --rows") from None
        self._file = path

    def take_round(self, commands: Iterable[Command], number: int, rounds: int) -> None:
        # A simulation has no noise to average.
        due = [command for command in dict.fromkeys(commands) if command[0] != "traffic" or number == 1]
        if not due:
            return
        say(f"round {number} of {rounds}: {counted(len(due), 'measurement')}")
        for command in order_in(due, number - 1, rounds):
            self._taken.append({"round": str(number), "command": command[0], **self._run(command, seed=number)})
            self._rows[command].append(self._taken[-1])
            if self._file:
                header = [*dict.fromkeys(name for row in self._taken for name in row), *self._origin]
                replace_file(self._file, format_table(header, ({**row, **self._origin} for row in self._taken)))

    def rounds_of(self, command: Command) -> int:
        return len(self._rows[command])

    def numbers(self, command: Command, column: str) -> list[float]:
        """None at all unless every round gave one."""
        cells = [row.get(column, "") for row in self._rows[command]]
        return list(map(float, cells)) if all(cells) else []

    def _run(self, command: Command, seed: int) -> Row:
        if command[0] in ("floor", "ascending", "refused"):
            only = f"--benchmark_filter=^{command[0]}/{command[1]}/"
            report = json.loads(self._output("montage-micro", only, "--benchmark_format=json"))["benchmarks"][0]
            if "error_message" in report:
                raise Failure(f"montage-micro {only} failed: {report['error_message']}")
            return {"structure": command[1], "system": command[0], "threads": "1",
                    "ops_per_sec": str(report["items_per_second"])}
        return self._table(*command, "--seed", str(seed))[0]

    def _table(self, *arguments: str) -> list[Row]:
        return parse_output(self._output("montage-bench", *arguments))

    def _output(self, program: str, *arguments: str) -> str:
        done = subprocess.run([self._programs / program, *arguments], capture_output=True, text=True, check=False,
                              env=self._environment)
        if done.returncode != 0:
            raise Failure(f"{program} {' '.join(arguments)} failed: {done.stderr.strip()}")
        return done.stdout
