"""The numbers and words of a figure, apart from how it is drawn."""

import collections
import itertools
import statistics
from dataclasses import dataclass, field, replace
from typing import Optional, Sequence

from montage_common import columns
from montage_common.program import BadInput

from . import caption, first_release, labels
from .grouping import Key, groups, overlapping_groups
from .layout import Choices, Layout, choose, is_over_time
from .looks import Look, look_of
from .names import Names, spokesman
from .results import EXTREMES, PERCENTILES, Frame, Results, distinct
from .timeline import over_time

MAX_PANELS = 48


@dataclass
class Point:
    value: float
    trials: list[float]
    oversubscribed: bool
    background_shares_a_cpu: bool

    @property
    def low(self) -> float:
        return min(self.trials)

    @property
    def high(self) -> float:
        return max(self.trials)


@dataclass
class Series:
    key: Key
    label: str
    look: Look
    variant: int  # tells apart the series of one colour
    place: int  # in the legend
    points: dict[str, Point] = field(default_factory=dict)  # by x; a missing x is a gap
    level: Optional[Point] = None  # in place of points, for a system to which x does not apply

    @property
    def system(self) -> str:
        return self.key[0]


@dataclass
class Panel:
    key: Key
    title: str
    measure: str
    xs: list[str]
    series: list[Series] = field(default_factory=list)
    gaps: set[tuple[str, str]] = field(default_factory=set)  # the system and x of trials that gave no number

    @property
    def points(self) -> list[Point]:
        return [point for series in self.series for point in (*series.points.values(), series.level) if point]


@dataclass
class Chart:
    title: str
    caption: str
    notes: list[str]
    layout: Layout
    panels: list[Panel]
    names: Names

    def tick(self, x: str) -> str:
        return self.names.value(self.layout.x, x)


def chart_for(results: Results, choices: Choices) -> Optional[Chart]:
    drawn = over_time(results) if is_over_time(results, choices) else results
    return make_chart(drawn, choose(drawn, choices))


def make_chart(results: Results, layout: Layout) -> Optional[Chart]:
    """None if no trial has a number to draw."""
    trials, succeeded = results.trials, results.succeeded
    measures = [name for name in layout.measures if succeeded[name].notna().any()]
    if not measures:
        return None
    if len(groups(succeeded, layout.panels)) * len(measures) > MAX_PANELS:
        raise BadInput(f"{results.stem}: {', '.join(layout.panels)} make more than {MAX_PANELS} panels; "
                       "name another --x, or move some of them to --series")
    names = Names(trials)
    drawn = succeeded.dropna(subset=measures, how="all")
    legend = _legend(drawn, layout.series, names)
    by_panel = overlapping_groups(succeeded, layout.panels)

    panels = []
    for panel_key, measure in itertools.product(sorted(by_panel, key=lambda key: names.order(layout.panels, key)),
                                                measures):
        rows = by_panel[panel_key]
        panel = Panel(panel_key, _panel_title(layout.panels, panel_key, rows, names), measure, [])
        members = groups(rows[rows[measure].notna()], layout.series)
        for key in (key for key in legend if key in members):
            points = {x: _point(repeats, measure) for (x,), repeats in groups(members[key], [layout.x]).items()}
            is_level = _is_level(layout.x, set(points), rows)
            panel.series.append(replace(legend[key], level=points.popitem()[1]) if is_level
                                else replace(legend[key], points=points))
        lost = _matching(trials[trials.status != columns.OK], layout.panels, panel_key)
        panel.gaps = {gap for some in (lost, rows[rows[measure].isna()]) for gap in zip(some.system, some[layout.x])}
        xs = {x for series in panel.series for x in series.points}
        xs |= {x for x in distinct(lost, layout.x) if not _is_level(layout.x, {x}, rows)}
        panel.xs = sorted(xs or {""}, key=lambda x: names.order([layout.x], [x]))
        panels.append(panel)
    unnamed = _unnamed_structure(drawn, layout.series)
    return Chart(results.setting("plot_title") or results.name, caption.describe(results, layout, names, unnamed),
                 caption.notes(series.look for series in legend.values()), layout, panels, names)


def _legend(rows: Frame, keys: list[str], names: Names) -> dict[Key, Series]:
    """Every series, without its points, in order. No two have the same label, or the same colour and pattern."""
    members = groups(rows, keys)
    patterned = [name for name in keys[1:] if name != "plugin"]
    variants = sorted(groups(rows, patterned), key=lambda key: names.order(patterned, key))
    varying = [name for name in patterned if len(set(rows[name])) > 1]
    unnamed = _unnamed_structure(rows, keys)

    def order(key: Key) -> tuple[bool, list[tuple[float, str]]]:
        return "structure" in keys and key[keys.index("structure")] != unnamed, names.order(keys, key)

    legend: dict[Key, Series] = {}
    for key in sorted(members, key=order):
        row = spokesman(members[key])
        look = look_of(row)
        variant = variants.index(tuple(row[name] for name in patterned))
        while any((other.look.colour, other.variant) == (look.colour, variant) for other in legend.values()):
            variant += 1
        named = [name for name in varying if (name, row[name]) != ("structure", unnamed)]
        legend[key] = Series(key, _series_label(look.label, row, named, names), look, variant, len(legend))
    uses = collections.Counter(series.label for series in legend.values())
    for series in legend.values():
        if uses[series.label] > 1:
            series.label += f" [{', '.join(filter(None, series.key))}]"
    return legend


def _unnamed_structure(rows: Frame, keys: list[str]) -> str:
    """Where structures share a panel, the legend need not name the one that most systems ran."""
    systems = collections.Counter(structure for structure, _ in groups(rows, ["structure", "system"])).most_common(2)
    return systems[0][0] if "structure" in keys and len(systems) == 2 and systems[0][1] > systems[1][1] else ""


def _series_label(label: str, row: dict[str, str], varying: list[str], names: Names) -> str:
    if "structure" in varying and not row["label"] and row["structure"] in first_release.SUFFIXES:
        label += first_release.SUFFIXES[row["structure"]]
        varying = [name for name in varying if name != "structure"]
    return ", ".join([label, *(names.setting(name, row[name]) for name in varying if row[name])])


def _matching(lost: Frame, names: Sequence[str], key: Key) -> Frame:
    """A trial that never ran has only the cells that its config set."""
    for name, cell in zip(names, key):
        lost = lost[lost[name].isin((cell, ""))]
    return lost


def _is_level(x: str, xs: set[str], panel_rows: Frame) -> bool:
    """A system that never syncs is a level line across a sweep of sync frequencies, as in the paper's figure 6."""
    return xs == {""} or (x == "sync_every" and xs == {"0"} and len(distinct(panel_rows, x)) > 1)


def _point(repeats: Frame, measure: str) -> Point:
    values = [float(value) for value in repeats[measure] / labels.measure(measure)[1]]
    if measure in PERCENTILES:
        value = statistics.median_high(values)
    elif measure in EXTREMES:
        value = max(values)
    else:  # Rounding can put the mean of equal values outside them.
        value = min(max(values), max(min(values), statistics.fmean(values)))
    return Point(value, values, "true" in set(repeats.oversubscribed), "shared" in set(repeats.background_cpu))


def _panel_title(keys: list[str], key: Key, rows: Frame, names: Names) -> str:
    def part(name: str, cell: str) -> str:
        if name == "machine_id":
            return f"{(distinct(rows, 'host') or ['machine'])[0]} ({cell[:7]})"
        return names.setting(name, cell[:7] if name == "build_id" else cell)
    return ", ".join(part(name, cell) for name, cell in zip(keys, key) if cell)
