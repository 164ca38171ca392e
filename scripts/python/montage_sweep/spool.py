"""A batch: the folder through which a sweep hands trials to Slurm's nodes, and they hand back rows.

Each task has files of its own, so no two machines ever write to one."""

import dataclasses
import json
import uuid
from pathlib import Path
from typing import Iterator

from montage_common.columns import Row
from montage_common.text import append_to_file, one_line, replace_file

from .trial import Trial

Task = list[tuple[str, Trial]]  # each trial with the name of its experiment


class Batch:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.reasons_told: set[str] = set()  # for which its jobs were pending
        self._read_up_to: dict[Path, int] = {}

    @staticmethod
    def create(spool: Path, clusters: str) -> "Batch":
        folder = spool / f"montage-{uuid.uuid4().hex[:12]}"
        folder.mkdir(parents=True)
        replace_file(folder / "clusters", clusters.encode())
        return Batch(folder)

    @staticmethod
    def all_in(spool: Path) -> list["Batch"]:
        return [Batch(folder) for folder in sorted(spool.glob("montage-*"))]

    @property
    def job_name(self) -> str:
        return self.folder.name

    @property
    def clusters(self) -> str:
        """Where its jobs went, which a later command need not name again. Empty for the local cluster."""
        path = self.folder / "clusters"
        return path.read_text() if path.exists() else ""

    def last_words(self) -> str:
        """The end of a job's log, to follow a message."""
        logs = (path.read_text(errors="replace").strip() for path in sorted(self.folder.glob("*.log")))
        line = one_line(next(filter(None, logs), "").rpartition("\n")[2]).removeprefix("montage-sweep: ")
        return f" ({line})" if line else ""

    def write_task(self, index: int, task: Task) -> None:
        entries = [(experiment, dataclasses.asdict(trial)) for experiment, trial in task]
        replace_file(self.folder / f"{index}.task", json.dumps(entries).encode())

    def read_task(self, index: int) -> Task:
        entries = json.loads((self.folder / f"{index}.task").read_bytes())
        return [(experiment, Trial(**trial)) for experiment, trial in entries]

    def add_row(self, index: int, experiment: str, row: Row) -> None:
        # The first line end closes a row that an earlier attempt at this task left unfinished.
        append_to_file(self.folder / f"{index}.rows", f"\n{json.dumps([experiment, row])}\n".encode())

    def new_rows(self, index: object = "*") -> Iterator[tuple[str, Row]]:
        """The rows that have come since the last call."""
        for path in sorted(self.folder.glob(f"{index}.rows")):
            start = self._read_up_to.get(path, 0)
            with path.open("rb") as file:
                file.seek(start)
                finished, line_end, _ = file.read().rpartition(b"\n")
            self._read_up_to[path] = start + len(finished + line_end)
            for line in finished.split(b"\n"):
                try:
                    experiment, row = json.loads(line)
                except ValueError:
                    continue
                yield experiment, row
