"""One run of montage-bench."""

from dataclasses import dataclass

from montage_common import columns
from montage_common.columns import Row

from . import parameters
from .parameters import Point


@dataclass
class Trial:
    id: str  # the same wherever and whenever these parameters are run for the nth time
    command: str
    point: Point
    repeat: int  # from 1
    round: int  # the trials of a round differ only in structure and system
    label: str
    expected_seconds: float
    time_limit: float

    def row(self, status: str, message: str, measured: Row, origin: Row) -> Row:
        asked = parameters.cells(self.point)
        row = {"trial": str(self.repeat), "status": status, "command": self.command, **asked, **measured,
               "message": message, **origin, columns.TRIAL_ID: self.id}
        # A failed trial has only the config's spelling of its mix, and must fall in the same series as the others.
        if "mix" in asked:
            row["mix"] = asked["mix"]
        if status in (columns.FAILED, columns.TIMEOUT):
            row["valid"] = "false"
        return row
