"""One run of montage-bench."""

from dataclasses import dataclass, field
from typing import Optional

from montage_common import columns
from montage_common.columns import Row

from . import parameters
from .parameters import Point


@dataclass
class Trial:
    command: str
    point: Point
    repeat: int  # from 1
    round: int  # the trials of a round differ only in structure, system and plug-in
    varying: list[str]  # the columns that tell its experiment's points apart
    place: int = 0  # in its experiment's order; a baseline's trial has that of the trial that it takes turns with

    # Known once montage-bench has checked the point.
    id: str = ""  # the same wherever and whenever these parameters and files are run for the nth time
    foreseen: Row = field(default_factory=dict)  # the parameters as the program would print them
    fingerprints: dict[str, str] = field(default_factory=dict)  # of the files that it reads, by flag
    file_cells: Row = field(default_factory=dict)  # their names by column, which differ wherever the files do
    obstacle: Optional[str] = None
    expected_seconds: float = 0
    time_limit: float = 0
    attempts: int = 1  # the most, while other programs starve it of CPU time
    program: str = ""  # the montage-bench that runs it
    build_id: str = ""
    sweep_id: str = ""  # the same for all the trials that one command runs

    @property
    def label(self) -> str:
        cells = {**parameters.cells(self.point), **self.file_cells}
        return " ".join([f"{cells['structure']}/{cells['system']}",
                         *(f"{name}={cells[name]}" for name in self.varying if name in cells)])

    def row(self, status: str, message: str, measured: Row, origin: Row) -> Row:
        asked = parameters.cells(self.point)
        row = {"trial": str(self.repeat), "status": status, "command": self.command, **asked, **self.foreseen,
               **measured, **self.file_cells, "message": message, **origin, "sweep_id": self.sweep_id,
               columns.TRIAL_ID: self.id}
        # In the config's spelling, as in the rows that earlier releases wrote. A load or a trace has its own.
        if "mix" in asked and not (asked.get("load") or asked.get("replay")):
            row["mix"] = asked["mix"]
        if status in (columns.FAILED, columns.TIMEOUT):
            row["valid"] = "false"
        return row
