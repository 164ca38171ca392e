"""What the systems and structures of some rows are called, and the order in which they are shown."""

import json
import math
from dataclasses import replace
from pathlib import PurePath
from typing import Iterable, Sequence

import pandas as pd

from montage_common import columns
from montage_common.columns import Row
from montage_common.text import fold

from . import labels
from .looks import Look, description, look_of
from .results import Frame, distinct

# A series is known by any of these.
_NAMING = ("system", "structure", "plugin", "label", "structure_label")


class Names:
    def __init__(self, trials: Frame) -> None:
        self._renamed = _renamed(trials)
        self._labels: dict[tuple[str, str], str] = {}
        self._ranks: dict[str, float] = {}
        for system, rows in trials.groupby("system"):
            row = spokesman(rows)
            self._ranks[system] = float(description(row)["rank"] or math.inf)
            if len(distinct(rows, "label")) <= 1:  # Each plug-in has a label of its own.
                self._labels["system", system] = self.look(row).label
        for structure, rows in trials.groupby("structure"):
            label = next(iter(distinct(rows, "structure_label")), "")
            self._labels["structure", structure] = self._new_name([structure, label]) or label
        plugins = {plugin: self.look(spokesman(rows)).label for plugin, rows in trials.groupby("plugin") if plugin}
        for plugin, label in plugins.items():  # Two builds of one file are told apart by their digests.
            self._labels["plugin", plugin] = label if list(plugins.values()).count(label) == 1 else plugin
        self._all_transact = bool((trials.transaction_size != "").all())
        self.known = {labels.without_digest(cell) for name in _NAMING[:3] for cell in distinct(trials, name)}

    def look(self, row: Row) -> Look:
        look = look_of(row)
        return replace(look, label=self._new_name([row["system"], row["label"], look.label, *_files(row)])
                       or look.label)

    def value(self, column: str, cell: str) -> str:
        return self._label(column, cell) or labels.value(column, cell)

    def setting(self, column: str, cell: str) -> str:
        if self._all_transact and (column, cell) == ("sync_every", "1"):
            return "a sync after each transaction"
        return self._label(column, cell) or labels.setting(column, cell)

    def order(self, names: Sequence[str], key: Sequence[str]) -> list[tuple[float, str]]:
        return [(self._ranks[cell], cell) if name == "system" else labels.order(name, cell)
                for name, cell in zip(names, key)]

    def select(self, trials: Frame, name: str) -> Frame:
        """For each row, whether it goes by the name, or by every part of one such as dram/splithash."""
        whole, parts = fold(name), set(map(fold, name.split("/")))
        texts = [column for column in columns.PARAMETERS if column in columns.TEXT]
        used = list(dict.fromkeys((*_NAMING, *texts, *columns.LOOK)))
        keys = list(zip(*(trials[column] for column in used)))

        def fits(row: Row) -> bool:
            aliases = {fold(alias) for alias in (*(row[column] for column in (*_NAMING, *texts)), *_files(row),
                                                 look_of(row).label, self.look(row).label) if alias}
            return whole in aliases or parts <= aliases
        fitting = {key for key in set(keys) if fits(dict(zip(used, key)))}
        return pd.Series([key in fitting for key in keys], index=trials.index, dtype=bool)

    def _label(self, column: str, cell: str) -> str:
        is_name = column in columns.TEXT or column == "run"
        return self._labels.get((column, cell)) or (self._new_name([cell]) if is_name else "")

    def _new_name(self, aliases: Iterable[str]) -> str:
        """Of several that fit, the last that was given."""
        folded = {fold(alias) for alias in aliases if alias}
        return next((new for old, new in reversed(self._renamed.items()) if fold(old) in folded), "")


def spokesman(rows: Frame) -> Row:
    """One of the rows, and if there is a choice, one that describes itself."""
    return dict(rows.iloc[(rows.label != "").argmax()])


def _files(row: Row) -> list[str]:
    file = labels.without_digest(row["plugin"])
    return [row["plugin"], file, PurePath(file).name]


def _renamed(trials: Frame) -> dict[str, str]:
    """A damaged cell is refused where the figure is made, and renames nothing elsewhere."""
    try:
        return {old: str(new) for old, new in json.loads(distinct(trials, "plot_labels")[0]).items()}
    except (IndexError, ValueError, AttributeError, RecursionError):
        return {}
