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

    # Known once montage-bench has checked the point.
    id: str = ""  # the same wherever and whenever these parameters and files are run for the nth time
    foreseen: Row = field(default_factory=dict)  # the parameters as the program would print them
    fingerprints: dict[str, str] = field(default_factory=dict)  # of the files that it reads, by flag
    file_cells: Row = field(default_factory=dict)  # their names, which differ wherever the files do
    obstacle: Optional[str] = None
    expected_seconds: float = 0
    time_limit: float = 0

    @property
    def label(self) -> str:
        cells = {**parameters.cells(self.point), **self.file_cells}
        return " ".join([f"{cells['structure']}/{cells['system']}",
                         *(f"{name}={cells[name]}" for name in self.varying if name in cells)])

    def row(self, status: str, message: str, measured: Row, origin: Row) -> Row:
        asked = parameters.cells(self.point)
        row = {"trial": str(self.repeat), "status": status, "command": self.command, **asked, **self.foreseen,
               **measured, **self.file_cells, "message": message, **origin, columns.TRIAL_ID: self.id}
        if "mix" in asked:  # in the config's spelling, as in the rows that earlier releases wrote
            row["mix"] = asked["mix"]
        if status in (columns.FAILED, columns.TIMEOUT):
            row["valid"] = "false"
        return row
