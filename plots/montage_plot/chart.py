"""The numbers and words of a figure, apart from how it is drawn."""

import collections
import itertools
import statistics
from dataclasses import dataclass, field, replace
from typing import Optional, Sequence

from montage_common import columns
from montage_common.program import BadInput, suggest

from . import caption, first_release, labels
from .grouping import Key, groups, overlapping_groups
from .layout import Choices, Layout, choose, is_over_time
from .looks import Look, apart_from
from .names import Names, spokesman
from .results import EXTREMES, PERCENTILES, Frame, Results, distinct
from .significance import Sample
from .timeline import over_time

MAX_PANELS = 48


@dataclass
class Point:
    value: float
    trials: list[float]
    sample: Sample
    oversubscribed: bool
    background_shares_a_cpu: bool
    marks: str  # for trials that were starved or unchecked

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
    is_baseline: bool
    points: dict[str, Point] = field(default_factory=dict)  # by x; a missing x is a gap
    level: Optional[Point] = None  # in place of points, for a system to which x does not apply

    @property
    def system(self) -> str:
        return self.key[0]

    def at(self, x: str) -> Optional[Point]:
        return self.level or self.points.get(x)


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

    def baseline_of(self, series: Series) -> Optional[Series]:
        """Where the baseline is several series, such as one for each thread count, the one that is most alike."""
        def likeness(other: Series) -> int:
            return sum(ours == theirs for ours, theirs in zip(series.key, other.key))
        first, *others = sorted((other for other in self.series if other.is_baseline), key=likeness)[::-1] or [series]
        return None if series.is_baseline or first is series or (
            others and likeness(others[0]) == likeness(first)) else first


@dataclass
class Chart:
    title: str
    caption: str
    table_caption: str
    layout: Layout
    panels: list[Panel]
    names: Names

    @property
    def legend(self) -> list[Series]:
        """Each series once, and as a line with markers if it is one in any panel."""
        drawn = sorted((series for panel in self.panels for series in panel.series),
                       key=lambda series: (series.place, not series.level))
        return list({series.key: series for series in drawn}.values())

    @property
    def notes(self) -> list[str]:
        return caption.notes(series.look for series in self.legend)

    @property
    def guarantees(self) -> str:
        return caption.guarantees(series.look for series in self.legend)

    @property
    def marks(self) -> list[str]:
        """What those beside its points mean."""
        used = {mark for panel in self.panels for point in panel.points for mark in point.marks}
        return [f"{mark} {meaning}" for mark, meaning in caption.MARKS.items() if mark in used]

    @property
    def has_bars(self) -> bool:
        return not labels.is_numeric(self.layout.x)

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
    legend = _legend(drawn, layout.series, names, _in_baseline(results, drawn, names))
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
                 caption.describe(results, layout, names, unnamed, is_drawn=False), layout, panels, names)


def _in_baseline(results: Results, rows: Frame, names: Names) -> Frame:
    baseline = results.setting("plot_baseline")
    chosen = names.select(rows, baseline)
    systems = {plugin or system for system, plugin in groups(rows[chosen], ["system", "plugin"])}
    if len(systems) > 1 and rows.run.nunique() == 1:
        raise BadInput(f"{results.stem}: the baseline '{baseline}' names several systems; {suggest('', systems)}")
    return chosen


def _legend(rows: Frame, keys: list[str], names: Names, in_baseline: Frame) -> dict[Key, Series]:
    """Every series, without its points, in order. Two with the same colour or marker differ in their pattern."""
    members = groups(rows, keys)
    patterned = [name for name in keys[1:] if name != "plugin"]
    varying = [name for name in patterned if len(set(rows[name])) > 1]
    unnamed = _unnamed_structure(rows, keys)

    def in_order(by: list[str]) -> list[Key]:
        return sorted(groups(rows, by),
                      key=lambda key: (("structure", unnamed) not in zip(by, key), names.order(by, key)))

    variants = in_order(patterned)
    spokesmen = {key: spokesman(members[key]) for key in in_order(keys)}
    looks = {(row["system"], row["plugin"], row["label"]): names.look(row) for row in spokesmen.values()}
    for own in reversed(looks):
        looks[own] = apart_from(looks[own], [look for other, look in looks.items() if other[:2] != own[:2]])

    legend: dict[Key, Series] = {}
    for key, row in spokesmen.items():
        look = looks[row["system"], row["plugin"], row["label"]]
        variant = variants.index(tuple(row[name] for name in patterned))
        while any(other.variant == variant and (other.look.colour == look.colour or other.look.marker == look.marker)
                  for other in legend.values()):
            variant += 1
        named = [name for name in varying if (name, row[name]) != ("structure", unnamed)]
        label = _series_label(look.label, row, named, names)
        if columns.UNCHECKED in (validity := set(members[key].valid)):
            label += " (unchecked)" if len(validity) == 1 else " (partly unchecked)"
        legend[key] = Series(key, label, look, variant, len(legend), bool(in_baseline[members[key].index].any()))
    namesakes: dict[str, list[set[str]]] = {}
    for series in legend.values():
        namesakes.setdefault(series.label, []).append(set(series.key))
    for series in legend.values():
        if len(namesakes[series.label]) > 1:
            shared = set.intersection(*namesakes[series.label])
            series.label += f" [{', '.join(cell for cell in series.key if cell and cell not in shared)}]"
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
    marks = labels.STARVED * ("true" in set(repeats.starved))
    marks += labels.UNCHECKED * (columns.UNCHECKED in set(repeats.valid))
    return Point(value, values, Sample.of(repeats, measure), "true" in set(repeats.oversubscribed),
                 "shared" in set(repeats.background_cpu), marks)


def _panel_title(keys: list[str], key: Key, rows: Frame, names: Names) -> str:
    def part(name: str, cell: str) -> str:
        if name == "machine_id":
            return f"{(distinct(rows, 'host') or ['machine'])[0]} ({cell[:7]})"
        return names.setting(name, cell[:7] if name == "build_id" else cell)
    return ", ".join(part(name, cell) for name, cell in zip(keys, key) if cell)
