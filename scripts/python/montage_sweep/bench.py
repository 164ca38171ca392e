"""montage-bench, as the sweep sees it: what it offers, what it runs on, and one trial's row."""

import contextlib
import hashlib
import json
import os
import shutil
import socket
import time
from datetime import datetime, timezone
from functools import cached_property
from pathlib import Path
from typing import Optional, Sequence

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput, Failure
from montage_common.table import parse_output

from . import inputs, parameters, process
from .parameters import Point
from .trial import Trial

MEMORY_DIRECTORY = "/dev/shm"

_QUERY_TIME_LIMIT = 120

# When so many trials in a row have stayed starved, the machine is busy, and repeats would only lengthen the sweep.
_HOPELESS = 3

# Variables that change how the libraries flush, allocate or pin. The rest may hold secrets, and is not recorded.
_ENVIRONMENT_PREFIXES = ("PMEM", "MALLOC_", "HWLOC_", "LD_PRELOAD", "GLIBC_TUNABLES")


def identify(letter: str, *facts: object) -> str:
    """A short digest. The letter keeps a spreadsheet from reading it as a number."""
    return letter + hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:columns.ID_LENGTH - 1]


def heap_directory(point: Point) -> Optional[str]:
    """Where the heap goes, unless montage-bench is to look for a DAX mount."""
    usual = os.environ.get("PMEM") or (MEMORY_DIRECTORY if "heap-node" in point else "")
    return str(point.get("heap-dir", usual)) or None


def obstacle_in(forecast: Row) -> Optional[str]:
    """Why the machine cannot hold the trial, if it cannot."""
    return None if forecast["fits"] == "true" else forecast["reason"]


def is_starved(row: Row) -> bool:
    return row.get("status") == columns.OK and row.get("starved") == "true"


class Bench:
    def __init__(self, program: str, format_device: bool = False) -> None:
        found = shutil.which(program)
        if not found:
            raise BadInput(f"cannot find the program {program}; build it with 'make build', or name it with --bench")
        self.path = Path(found).absolute()
        parameters.PROGRAMS.append(str(self.path))
        self._consent = ["--format-device"] if format_device else []
        self._stamp = self._read_stamp()
        self.build_id = self._read_build_id()
        self._origins: dict[Optional[str], Row] = {}
        self._starved_in_a_row = 0

    @cached_property
    def pairs(self) -> dict[tuple[str, str], Row]:
        return {(row["structure"], row["system"]): row for row in self._query(["list"])}

    @cached_property
    def left_out(self) -> dict[str, str]:
        """The optional systems that this build lacks, each with the reason."""
        with contextlib.suppress(BadInput):  # Release 1.0, with which its result folders resume, cannot be asked.
            return {row["system"]: row["reason"] for row in self._query(["list", "--left-out"], may_be_empty=True)}
        return {}

    def origin(self, point: Point) -> Row:
        """The machine, medium and build that a trial here runs on."""
        heap_dir = heap_directory(point)
        if heap_dir not in self._origins:
            self._origins[heap_dir] = self._ask_doctor(["--heap-dir", heap_dir] if heap_dir else [])
        return self._origins[heap_dir]

    def forecast(self, command: str, point: Point) -> Row:
        """The dry run's row. Raises BadInput if the arguments are wrong."""
        if command == "crash":
            return {"fits": "true"}
        try:
            return self._query([*self._arguments(command, point), "--dry-run"])[0]
        except BadInput as refusal:
            if not parameters.has_real_heap(command) or self.origin(point)["medium"] != "disk":
                raise
            # Most systems cannot run on a disk. Arguments that are right in memory are no fault of the config's.
            in_memory = self._query([*self._arguments(command, {**point, "heap-dir": MEMORY_DIRECTORY}), "--dry-run"])
            return {**in_memory[0], "fits": "false", "reason": str(refusal)}

    def obstacle(self, command: str, point: Point) -> Optional[str]:
        return obstacle_in(self.forecast(command, point))

    def run(self, trial: Trial) -> Row:
        """The row of the last attempt. A starved one is repeated, while another fits in the trial's time limit."""
        start, attempts = time.monotonic(), 1
        row = self._attempt(trial)
        while (is_starved(row) and attempts < trial.attempts and self._starved_in_a_row < _HOPELESS
               and (time.monotonic() - start) * (attempts + 1) / attempts < trial.time_limit):
            row, attempts = self._attempt(trial), attempts + 1
        self._starved_in_a_row = self._starved_in_a_row + 1 if is_starved(row) else 0
        return {**row, "attempts": str(attempts)}

    def skip(self, trial: Trial, reason: str) -> Row:
        return trial.row(columns.SKIPPED, reason, self._look(trial), self.origin(trial.point))

    def _attempt(self, trial: Trial) -> Row:
        self._check_unchanged(trial)
        started = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
        outcome = process.run([str(self.path), *self._arguments(trial.command, trial.point)], trial.time_limit)
        inputs.check_unchanged(trial)
        rows = parse_output(outcome.stdout)
        measured = rows[0] if len(rows) == 1 else {}
        if outcome.timed_out:
            status, message = columns.TIMEOUT, f"hit the time limit of {trial.time_limit:g} s {outcome.message}"
        elif outcome.status != 0:
            status, message = columns.FAILED, outcome.message
        elif measured.get("valid") == "false" or not measured.get(columns.MEASURES[trial.command][0]):
            status, message = columns.FAILED, "montage-bench printed no valid result"
        else:
            status, message = columns.OK, ""
        if status != columns.OK and trial.command != "crash":
            measured = {name: cell for name, cell in measured.items() if name not in columns.MEASURES[trial.command]}
        return trial.row(status, message.strip(), {**self._look(trial), **measured},
                         {**self.origin(trial.point), "started": started})

    def _look(self, trial: Trial) -> Row:
        listed = self.pairs.get((str(trial.point["structure"]), str(trial.point["system"])), {})
        return {name: listed[name] for name in columns.LOOK if name in listed and name not in trial.point}

    def _arguments(self, command: str, point: Point) -> list[str]:
        consent = self._consent if parameters.has_real_heap(command) else []
        return [command, *parameters.arguments(point), *consent]

    def _ask_doctor(self, arguments: list[str]) -> Row:
        facts = {row["item"]: row["value"] for row in self._query(["doctor", *arguments])}
        # Like nodes differ by a few pages of memory, and so do two boots of one.
        facts["memory_gib"] = str(round(int(facts.get("memory_bytes") or 0) / 2**30) or "")
        facts["environment"] = " ".join(f"{name}={value}" for name, value in sorted(os.environ.items())
                                        if name.startswith(_ENVIRONMENT_PREFIXES) and name != "PMEM")
        machine = {name: facts.get(name, "") for name in columns.MACHINE}
        placement = {name: facts[name] for name in columns.PLACEMENT if name in facts}
        return {"host": socket.gethostname(), **machine, "machine_id": identify("m", machine), **placement,
                **{name: facts.get(name, "") for name in columns.BUILD}, "build_id": self.build_id}

    def _query(self, arguments: Sequence[str], may_be_empty: bool = False) -> list[Row]:
        outcome = process.run([str(self.path), *arguments], _QUERY_TIME_LIMIT, dies_with_us=False)
        rows = parse_output(outcome.stdout)
        if outcome.status == 2:
            raise BadInput(outcome.message)
        if not rows and not (may_be_empty and outcome.status == 0):
            raise Failure(f"'montage-bench {' '.join(arguments)}' gave no answer: {outcome.message or 'it hung'}")
        return rows

    def _read_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def _read_build_id(self) -> str:
        return identify("b", hashlib.sha256(self.path.read_bytes()).hexdigest())

    def _check_unchanged(self, trial: Trial) -> None:
        inputs.check_unchanged(trial)
        if self._read_stamp() != self._stamp and self._read_build_id() != self.build_id:
            raise Failure(f"{self.path} was rebuilt during the sweep; restore that build to go on, or start again")
