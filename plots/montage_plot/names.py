"""What the systems and structures of some rows are called, and the order in which they are shown."""

import math
from typing import Sequence

from . import labels
from .looks import description
from .results import Frame, distinct


class Names:
    def __init__(self, trials: Frame) -> None:
        self._labels: dict[tuple[str, str], str] = {}
        self._ranks: dict[str, float] = {}
        for system, rows in trials.groupby("system"):
            said = description(spokesman(rows))
            self._ranks[system] = float(said["rank"] or math.inf)
            if len(distinct(rows, "label")) <= 1:  # Each plug-in has a label of its own.
                self._labels["system", system] = said["label"]
        for structure, rows in trials.groupby("structure"):
            self._labels["structure", structure] = next(iter(distinct(rows, "structure_label")), "")
        self._all_transact = bool((trials.transaction_size != "").all())

    def value(self, column: str, cell: str) -> str:
        return self._labels.get((column, cell)) or labels.value(column, cell)

    def setting(self, column: str, cell: str) -> str:
        if self._all_transact and (column, cell) == ("sync_every", "1"):
            return "a sync after each transaction"
        return self._labels.get((column, cell)) or labels.setting(column, cell)

    def order(self, names: Sequence[str], key: Sequence[str]) -> list[tuple[float, str]]:
        return [(self._ranks[cell], cell) if name == "system" else labels.order(name, cell)
                for name, cell in zip(names, key)]


def spokesman(rows: Frame) -> dict[str, str]:
    """One of the rows, and if there is a choice, one that describes itself."""
    return dict(rows.iloc[(rows.label != "").argmax()])
