"""How a system is shown: as its rows say, and where they are silent, in a way that follows from its name."""

import re
import zlib
from dataclasses import dataclass, replace
from typing import Sequence, Union

from matplotlib.lines import Line2D

from montage_common import columns
from montage_common.columns import Row

from . import first_release, labels

Marker = Union[str, tuple[int, int, float]]  # matplotlib's letter; or points, style and angle

# From Paul Tol's colour-blind-safe sets.
_SPARE_COLOURS = ("#AA4499", "#6699CC", "#997700", "#CC6677", "#004488", "#225555")
_SPARE_MARKERS = ("6 1 0", "3 1 180", "4 1 45", "8 1 0", "5 0 180")

# In somebody else's paper, "ours" and "paper" would mean theirs.
IN_PRINT = {"Store (ours)": "nbMontage Store", **{
    f"{name} ({word})": f"{name} ({better})"
    for name in ("Montage", "nbMontage") for word, better in (("ours", "revised"), ("paper", "published"))}}


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: Marker
    note: str
    guarantee: str  # empty if it is not known
    is_spare: bool  # whether the rows gave it no colour and marker

    @property
    def marker_size(self) -> float:
        """A star has less ink than a polygon of its size."""
        return 7.5 if self.marker == "*" or self.marker[1:2] == (1,) else 5.5


def look_of(row: Row) -> Look:
    said = description(row)
    name = labels.without_digest(row["plugin"]) or row["system"]
    if row["plugin"]:  # Plug-ins share a system, and so cannot have its look.
        said.update(colour="", marker="", label="" if said["label"] == row["plugin"] else said["label"])
    digest = zlib.crc32(name.encode())
    colour, marker = _SPARE_COLOURS[digest % len(_SPARE_COLOURS)], _SPARE_MARKERS[digest % len(_SPARE_MARKERS)]
    return Look(said["label"] or name, said["colour"] or colour, _marker(said["marker"] or marker), said["note"],
                said["guarantee"] or first_release.GUARANTEES.get(row["system"], ""),
                not (said["colour"] or said["marker"]))


def apart_from(look: Look, others: Sequence[Look]) -> Look:
    """A spare look gives way to the others in its figure, while there are spares left."""
    if not look.is_spare:
        return look
    colours = (each for each in (look.colour, *_SPARE_COLOURS) if all(each != other.colour for other in others))
    markers = (each for each in (look.marker, *map(_marker, _SPARE_MARKERS))
               if all(each != other.marker for other in others))
    return replace(look, colour=next(colours, look.colour), marker=next(markers, look.marker))


def description(row: Row) -> Row:
    given = {name: row[name] for name in columns.LOOK if row[name]}
    frozen = {} if row["label"] else first_release.LOOKS.get(row["system"], {})
    return {**dict.fromkeys(columns.LOOK, ""), **frozen, **given}


def check(row: Row) -> None:
    """Raises ValueError, with the remedy, for a look that cannot be drawn."""
    if row.get("colour") and not re.fullmatch(r"#[0-9A-Fa-f]{6}", row["colour"]):
        raise ValueError(f"colour is '{row['colour']}'; write #RRGGBB, or leave it empty")
    if row.get("guarantee") and row["guarantee"] not in labels.GUARANTEES:
        raise ValueError(f"guarantee is '{row['guarantee']}'; write none, buffered, completed or strict, or leave it "
                         "empty")
    if row.get("marker"):
        _marker(row["marker"])


def _marker(cell: str) -> Marker:
    if polygon := re.fullmatch(r"([3-9]|[12][0-9]) ([012]) (-?[0-9]{1,3}(?:\.[0-9]+)?)", cell):
        return int(polygon[1]), int(polygon[2]), float(polygon[3])
    if len(cell) == 1 and cell in Line2D.markers:
        return cell
    raise ValueError(f"marker is '{cell}'; write one of matplotlib's letters, or points, style and angle as in "
                     "'6 1 0', or leave it empty")
