"""The numbers and words of a figure, apart from how it is drawn."""

import itertools
from dataclasses import dataclass, field
from typing import Optional, Sequence

from montage_common import columns
from montage_common.program import BadInput

from . import labels
from .caption import describe
from .layout import Layout
from .results import Frame, Results, distinct

MAX_PANELS = 48

Key = tuple[str, ...]


@dataclass
class Point:
    mean: float
    low: float
    high: float
    trials: int
    oversubscribed: bool


@dataclass
class Series:
    key: Key
    label: str
    system: str
    variant: int  # tells apart the series of one system
    points: dict[str, Point]  # by x; a missing x is a gap
    level: Optional[Point] = None  # in place of points, for a system to which x does not apply


@dataclass
class Panel:
    key: Key
    title: str
    measure: str
    xs: list[str]
    series: list[Series] = field(default_factory=list)
    gaps: set[tuple[str, str]] = field(default_factory=set)  # the system and x of trials that failed or were skipped


@dataclass
class Chart:
    title: str
    caption: str
    layout: Layout
    panels: list[Panel]


def make_chart(results: Results, layout: Layout) -> Optional[Chart]:
    """None if no trial has a number to draw."""
    trials, succeeded = results.trials, results.succeeded
    measures = [name for name in layout.measures if succeeded[name].notna().any()]
    if len(_groups(succeeded, layout.panels)) * len(measures) > MAX_PANELS:
        raise BadInput(f"{results.stem}: {', '.join(layout.panels)} make more than {MAX_PANELS} panels; "
                       "name another --x, or move some of them to --series")
    variants = sorted({key[1:] for key, _ in _groups(succeeded, layout.series)},
                      key=lambda key: _order(layout.series[1:], key))
    varying = [name for name in layout.series if len(distinct(succeeded, name)) > 1]

    panels = []
    for (panel_key, rows), measure in itertools.product(_panel_groups(succeeded, layout.panels), measures):
        panel = Panel(panel_key, _panel_title(layout.panels, panel_key, rows), measure, [])
        for key, members in _groups(rows[rows[measure].notna()], layout.series):
            points = {x: _point(repeats, measure) for (x,), repeats in _groups(members, [layout.x])}
            series = Series(key, _series_label(layout.series, key, varying), key[0], variants.index(key[1:]), points)
            if _is_level(layout.x, set(points), rows):
                series.level, series.points = points.popitem()[1], {}
            panel.series.append(series)
        lost = _matching(trials[trials.status != columns.OK], layout.panels, panel_key, blanks=layout.panels)
        panel.gaps = set(zip(lost.system, lost[layout.x]))
        xs = {x for series in panel.series for x in series.points}
        xs |= {x for x in distinct(lost, layout.x) if not _is_level(layout.x, {x}, rows)}
        panel.xs = sorted(xs or {""}, key=lambda x: labels.order(layout.x, x))
        panels.append(panel)
    if not panels:
        return None
    return Chart(results.setting("plot_title") or results.name, describe(results, layout), layout, panels)


def _groups(frame: Frame, names: Sequence[str]) -> list[tuple[Key, Frame]]:
    members: dict[Key, list[int]] = {}
    for position, key in enumerate(zip(*(frame[name] for name in names)) if names else [()] * len(frame)):
        members.setdefault(tuple(key), []).append(position)
    return [(key, frame.iloc[members[key]]) for key in sorted(members, key=lambda key: _order(names, key))]


def _order(names: Sequence[str], key: Key) -> list[tuple[float, str]]:
    return [labels.order(name, cell) for name, cell in zip(names, key)]


def _panel_groups(frame: Frame, names: Sequence[str]) -> list[tuple[Key, Frame]]:
    """A system that lacks a panel's parameter is drawn in every panel, rather than alone in one of its own."""
    keys = [key for key, _ in _groups(frame, names)]

    def covers(other: Key, key: Key) -> bool:
        return other != key and all(cell == theirs or (not cell and name in columns.SYSTEM_SPECIFIC)
                                    for name, cell, theirs in zip(names, key, other))

    return [(key, _matching(frame, names, key, blanks=columns.SYSTEM_SPECIFIC))
            for key in keys if not any(covers(other, key) for other in keys)]


def _matching(frame: Frame, names: Sequence[str], key: Key, blanks: Sequence[str]) -> Frame:
    """The rows with the key, where an empty cell in one of `blanks` matches anything."""
    for name, cell in zip(names, key):
        frame = frame[frame[name].isin((cell, "") if name in blanks else (cell,))]
    return frame


def _is_level(x: str, xs: set[str], panel_rows: Frame) -> bool:
    """A system that never syncs is a level line across a sweep of sync frequencies, as in the paper's figure 6."""
    return xs == {""} or (x == "sync_every" and xs == {"0"} and len(distinct(panel_rows, x)) > 1)


def _point(repeats: Frame, measure: str) -> Point:
    values = repeats[measure] / labels.measure(measure)[1]
    low, high = float(values.min()), float(values.max())
    mean = min(high, max(low, float(values.mean())))  # Rounding can put the mean of equal values outside them.
    return Point(mean, low, high, len(values), bool((repeats.oversubscribed == "true").any()))


def _series_label(names: list[str], key: Key, varying: list[str]) -> str:
    cells = dict(zip(names, key))
    label = labels.value("system", cells.pop("system"))
    if cells.get("structure") in ("hash", "splithash"):
        label += "-SS" if cells.pop("structure") == "splithash" else ""  # Shalev and Shavit, as the paper has it
    return ", ".join([label, *(labels.setting(name, cell) for name, cell in cells.items() if cell and name in varying)])


def _panel_title(names: list[str], key: Key, rows: Frame) -> str:
    def part(name: str, cell: str) -> str:
        if name == "machine_id":
            return f"{(distinct(rows, 'host') or ['machine'])[0]} ({cell[:7]})"
        return labels.setting(name, cell[:7] if name == "build_id" else cell)
    return ", ".join(part(name, cell) for name, cell in zip(names, key) if cell)
