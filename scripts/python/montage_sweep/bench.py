"""montage-bench, as the sweep sees it: what it offers, what it runs on, and one trial's row."""

import csv
import hashlib
import json
import os
import shutil
import socket
from datetime import datetime, timezone
from functools import cached_property
from pathlib import Path
from typing import Optional, Sequence

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput, Failure

from . import parameters, process
from .parameters import Point
from .trial import Trial

MEMORY_DIRECTORY = "/dev/shm"

_QUERY_TIME_LIMIT = 120

# Variables that change how the libraries flush, allocate or pin. The rest may hold secrets, and is not recorded.
_ENVIRONMENT_PREFIXES = ("PMEM", "MALLOC_", "HWLOC_", "LD_PRELOAD", "GLIBC_TUNABLES")


def identify(letter: str, *facts: object) -> str:
    """A short digest. The letter keeps a spreadsheet from reading it as a number."""
    return letter + hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:columns.ID_LENGTH - 1]


class Bench:
    def __init__(self, program: str, format_device: bool = False) -> None:
        found = shutil.which(program)
        if not found:
            raise BadInput(f"cannot find the program {program}; build it with 'make build', or name it with --bench")
        self.path = Path(found).absolute()
        self._consent = ["--format-device"] if format_device else []
        self._stamp = self._read_stamp()
        self.build_id = self._read_build_id()
        self._origins: dict[object, Row] = {}

    @cached_property
    def pairs(self) -> set[tuple[str, str]]:
        return {(row["structure"], row["system"]) for row in self._query(["list"])}

    def origin(self, point: Point) -> Row:
        """The machine, medium and build that a trial here runs on."""
        heap_dir = point.get("heap-dir")
        if heap_dir not in self._origins:
            self._origins[heap_dir] = self._ask_doctor(["--heap-dir", str(heap_dir)] if heap_dir else [])
        return self._origins[heap_dir]

    def obstacle(self, command: str, point: Point) -> Optional[str]:
        """Why this machine cannot hold the trial, if it cannot. Raises BadInput if the arguments are wrong."""
        if command == "crash":
            return None
        try:
            answer = self._query([*self._arguments(command, point), "--dry-run"])[0]
        except BadInput as refusal:
            if self.origin(point)["medium"] != "disk":
                raise
            # Most systems cannot run on a disk. Arguments that are right in memory are no fault of the config's.
            self._query([*self._arguments(command, {**point, "heap-dir": MEMORY_DIRECTORY}), "--dry-run"])
            return str(refusal)
        return None if answer["fits"] == "true" else answer["reason"]

    def run(self, trial: Trial) -> Row:
        self._check_unchanged()
        started = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
        outcome = process.run([str(self.path), *self._arguments(trial.command, trial.point)], trial.time_limit)
        rows = _parse(outcome.stdout)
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
        return trial.row(status, message.strip(), measured, {**self.origin(trial.point), "started": started})

    def skip(self, trial: Trial, reason: str) -> Row:
        return trial.row(columns.SKIPPED, reason, {}, self.origin(trial.point))

    def _arguments(self, command: str, point: Point) -> list[str]:
        return [command, *parameters.arguments(point), *(self._consent if command != "crash" else [])]

    def _ask_doctor(self, arguments: list[str]) -> Row:
        facts = {row["item"]: row["value"] for row in self._query(["doctor", *arguments])}
        # Like nodes differ by a few pages of memory, and so do two boots of one.
        facts["memory_gib"] = str(round(int(facts.get("memory_bytes") or 0) / 2**30) or "")
        facts["environment"] = " ".join(f"{name}={value}" for name, value in sorted(os.environ.items())
                                        if name.startswith(_ENVIRONMENT_PREFIXES) and name != "PMEM")
        machine = {name: facts.get(name, "") for name in columns.MACHINE}
        return {"host": socket.gethostname(), **machine, "machine_id": identify("m", machine),
                **{name: facts.get(name, "") for name in columns.BUILD}, "build_id": self.build_id}

    def _query(self, arguments: Sequence[str]) -> list[Row]:
        outcome = process.run([str(self.path), *arguments], _QUERY_TIME_LIMIT, dies_with_us=False)
        rows = _parse(outcome.stdout)
        if outcome.status == 2:
            raise BadInput(outcome.message)
        if not rows:
            raise Failure(f"'montage-bench {' '.join(arguments)}' gave no answer: {outcome.message or 'it hung'}")
        return rows

    def _read_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def _read_build_id(self) -> str:
        return identify("b", hashlib.sha256(self.path.read_bytes()).hexdigest())

    def _check_unchanged(self) -> None:
        if self._read_stamp() != self._stamp and self._read_build_id() != self.build_id:
            raise Failure(f"{self.path} was rebuilt during the sweep; restore that build to go on, or start again")


def _parse(output: str) -> list[Row]:
    """The whole rows of a program's CSV output."""
    try:
        header, *records = csv.reader(output.strip().splitlines())
    except (csv.Error, ValueError):
        return []
    return [dict(zip(header, record)) for record in records if len(record) == len(header)]
