"""How a system is shown: as its rows say, and where they are silent, in a way that follows from its name."""

import re
import zlib
from dataclasses import dataclass
from typing import Union

from matplotlib.lines import Line2D

from montage_common import columns
from montage_common.columns import Row

from . import first_release

Marker = Union[str, tuple[int, int, float]]  # matplotlib's letter; or points, style and angle

# From Paul Tol's colour-blind-safe sets.
_SPARE_COLOURS = ("#AA4499", "#6699CC", "#997700", "#CC6677", "#004488", "#225555")
_SPARE_MARKERS = ("6 1 0", "3 1 180", "4 1 45", "8 1 0", "5 0 180")


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: Marker
    note: str

    @property
    def marker_size(self) -> float:
        """A star has less ink than a polygon of its size."""
        return 7.5 if self.marker == "*" or self.marker[1:2] == (1,) else 5.5


def look_of(row: Row) -> Look:
    said = description(row)
    digest = zlib.crc32((row["plugin"] or row["system"]).encode())
    colour, marker = _SPARE_COLOURS[digest % len(_SPARE_COLOURS)], _SPARE_MARKERS[digest % len(_SPARE_MARKERS)]
    label = said["label"] or row["system"]
    if not row["plugin"]:  # Plug-ins share a system, and so cannot have its look.
        colour, marker = said["colour"] or colour, said["marker"] or marker
    elif row["plugin"] not in label:
        label += f", {row['plugin']}"
    return Look(label, colour, _marker(marker), said["note"])


def description(row: Row) -> Row:
    given = {name: row[name] for name in columns.LOOK if row[name]}
    frozen = {} if row["label"] else first_release.LOOKS.get(row["system"], {})
    return {**dict.fromkeys(columns.LOOK, ""), **frozen, **given}


def check(row: Row) -> None:
    """Raises ValueError, with the remedy, for a look that cannot be drawn."""
    if row.get("colour") and not re.fullmatch(r"#[0-9A-Fa-f]{6}", row["colour"]):
        raise ValueError(f"colour is '{row['colour']}'; write #RRGGBB, or leave it empty")
    if row.get("marker"):
        _marker(row["marker"])


def _marker(cell: str) -> Marker:
    if polygon := re.fullmatch(r"([3-9]|[12][0-9]) ([012]) (-?[0-9]{1,3}(?:\.[0-9]+)?)", cell):
        return int(polygon[1]), int(polygon[2]), float(polygon[3])
    if len(cell) == 1 and cell in Line2D.markers:
        return cell
    raise ValueError(f"marker is '{cell}'; write one of matplotlib's letters, or points, style and angle as in "
                     "'6 1 0', or leave it empty")
