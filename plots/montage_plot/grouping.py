"""Sorts rows into groups that agree in some columns."""

from typing import Optional, Sequence

import pandas as pd

from montage_common import columns

from .results import Frame

Key = tuple[str, ...]

_NOT_FOR_ALL_SYSTEMS = (*columns.SYSTEM_SPECIFIC, "heap_node")


def groups(frame: Frame, names: Sequence[str]) -> dict[Key, Frame]:
    members: dict[Key, list[int]] = {}
    for position, key in enumerate(zip(*(frame[name] for name in names)) if names else [()] * len(frame)):
        members.setdefault(tuple(key), []).append(position)
    return {key: frame.iloc[positions] for key, positions in members.items()}


def overlapping_groups(frame: Frame, names: Sequence[str]) -> dict[Key, Frame]:
    """A row to which a column does not apply is in the group of every value, rather than alone in one of its own."""
    cells = [[None if free else cell for cell, free in zip(frame[name], exempt(frame, name))] for name in names]
    of_rows: list[tuple[Optional[str], ...]] = list(zip(*cells)) if names else [()] * len(frame)
    keys = set(of_rows)
    fitting = {key: {other for other in keys if all(theirs in (None, ours) for ours, theirs in zip(key, other))}
               for key in keys}
    return {tuple(cell or "" for cell in key): frame.loc[[row in fitting[key] for row in of_rows]]
            for key in dict.fromkeys(of_rows) if not any(key in fitting[other] for other in keys - {key})}


def exempt(frame: Frame, column: str) -> Frame:
    """For each row, whether the column does not apply to it. An empty cell may also be a value, such as a default."""
    if column == "structure" and frame.structure[frame.plugin != ""].nunique() == 1:
        return frame.plugin != ""  # Nothing says what is inside a plug-in.
    if column == "sync_pattern":
        return frame.sync_every == "0"
    if column in _NOT_FOR_ALL_SYSTEMS:
        pairs = frame.structure + "," + frame.system
        return ~pairs.isin(set(pairs[frame[column] != ""]))
    return pd.Series(False, index=frame.index)


def values(frame: Frame, column: str) -> list[str]:
    """Among the rows to which the column applies."""
    return list(frame[column][~exempt(frame, column)].unique())
