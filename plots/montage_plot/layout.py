"""Decides what goes on a figure's x axis, what makes a series and what a panel.

Every parameter that varies gets one of these places, so a point only ever averages repeats of one trial."""

from dataclasses import dataclass, field
from typing import Mapping, Optional, Sequence

from montage_common import columns
from montage_common.program import BadInput, suggest
from montage_common.text import fold, fold_key

from . import first_release, labels
from .grouping import values
from .results import ALL_MEASURES, ORIGINS, Frame, Results, distinct
from .timeline import SAMPLED

_FLAG_COLUMNS = {"epoch": "epoch_us", "stall": "stall_us", "fence_delay": "fence_delay_ns",
                 "line_delay": "line_delay_ns", "warm_up": "warm_up_us", "time": columns.TIME}


@dataclass
class Choices:
    """From the command line. They come before those that the rows carry."""

    x: Optional[str] = None
    y: Sequence[str] = ()
    series: Sequence[str] = ()
    scale: Optional[str] = None
    labels: Mapping[str, str] = field(default_factory=dict)
    only: Sequence[str] = ()
    baseline: Optional[str] = None


@dataclass
class Layout:
    x: str
    measures: list[str]
    series: list[str]
    panels: list[str]
    logarithmic: bool

    @property
    def placed(self) -> list[str]:
        return list(dict.fromkeys((self.x, *self.series, *self.panels)))


def is_over_time(results: Results, choices: Choices) -> bool:
    return fold_key(choices.x or results.setting("plot_x"), "_") in ("time", columns.TIME)


def choose(results: Results, choices: Choices) -> Layout:
    trials, succeeded = results.trials, results.succeeded
    axes = [*columns.PARAMETERS, *(name for name in ("seed", columns.TIME) if name in trials)]
    named_x = choices.x or results.setting("plot_x")
    series = [_column(results, name, axes) for name in choices.series or results.setting("plot_series").split()]
    x = _column(results, named_x, axes) if named_x else _likely_x(succeeded, series)
    if x == columns.TIME and labels.PROGRESS in trials:
        x = labels.PROGRESS
    known = SAMPLED if x in labels.ALONG_A_TRIAL else ALL_MEASURES
    measures = [_column(results, name, known) for name in choices.y or results.setting("plot_y").split()]
    if x in labels.ALONG_A_TRIAL and not measures:
        measures = [name for name in known if succeeded[name].notna().any()]

    # The system gives a series its look, so it is in every series even where it is also the x axis.
    panels = [] if not series or "system" in (x, *series) else ["system"]
    series = list(dict.fromkeys(["system", *(name for name in (*series, "plugin") if name != x), "run"]))
    if panels and len(distinct(trials, "system")) == 1:
        panels = []
    if "structure" not in (x, *series) and _shares_a_panel_by_custom(succeeded, set(distinct(trials, "structure"))):
        series.insert(1, "structure")

    # Unlike machines and structures stay apart even where no one point has both.
    panels += [name for name in ("structure",) if name not in (x, *series) and len(values(trials, name)) > 1]
    for name in ORIGINS:
        if _splits(trials, ["run", *(panel for panel in panels if panel in ORIGINS)], name):
            panels.append(name)
    for name in (*columns.PARAMETERS, *columns.MACHINE):  # Rows straight from montage-bench have no machine_id.
        if name not in (x, *series, *panels) and _splits(succeeded, [x, *series, *panels], name):
            panels.append(name)
    # A key size that goes with the value size makes no new panel, but the titles must name it.
    if "value_size" in panels and "key_size" not in (x, *series) and _follows(succeeded, "value_size", "key_size"):
        panels.insert(panels.index("value_size"), "key_size")
    return Layout(x, measures or _likely_measures(succeeded), series, panels,
                  fold(choices.scale or results.setting("plot_scale")) == "log")


def _shares_a_panel_by_custom(succeeded: Frame, structures: set[str]) -> bool:
    return structures == set(first_release.SUFFIXES) and bool((succeeded.label == "").any())


def _splits(frame: Frame, keys: list[str], column: str) -> bool:
    """Whether rows that agree on the keys differ in the column."""
    cells = [frame[name] for name in keys]
    return len(set(zip(*cells, frame[column]))) > len(set(zip(*cells)))


def _follows(frame: Frame, key: str, column: str) -> bool:
    """Whether the column varies, but only with the key."""
    return len(distinct(frame, column)) > 1 and not _splits(frame, [key], column)


def _column(results: Results, name: str, known: Sequence[str]) -> str:
    key = fold_key(name, "_")
    key = _FLAG_COLUMNS.get(key, key)
    if key not in known:
        raise BadInput(f"{results.stem}: cannot plot '{name}' there; {suggest(key, known)}")
    return key


def _likely_x(trials: Frame, series: list[str]) -> str:
    """The number that was swept over the most values, or else a name that varies."""
    swept = ["structure", "system", "plugin", "run", *ORIGINS, *series]
    spread = {}
    for name in columns.PARAMETERS:
        if name not in swept and _splits(trials, swept, name):  # and does not merely follow from another
            swept.append(name)
            spread[name] = len(distinct(trials, name))
    return max(spread, key=lambda name: (labels.is_numeric(name), spread[name]), default="system")


def _likely_measures(succeeded: Frame) -> list[str]:
    leading = [names[0] for names in columns.MEASURES.values()]
    return [name for name in (*leading, *ALL_MEASURES) if succeeded[name].notna().any()][:1]
