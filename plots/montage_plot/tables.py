"""The tables that go with figures in a page."""

import collections
import itertools
import statistics
from dataclasses import dataclass
from typing import Callable, Optional, Sequence

import pandas as pd

from montage_common import columns

from . import estimates, labels
from .chart import Chart, Panel, Point, Series
from .claims import LADDER
from .grouping import groups
from .looks import look_of
from .names import Names
from .results import Results, distinct
from .significance import Contrast, contrast

_LISTED_PROBLEMS = 200
_WIDEST_HEADING = 10  # in letters, as a number with its spread is

_FACTS = {"run": "Folder", "host": "Host", "cpu": "Processor", "cpus": "CPUs", "cores": "Cores", "packages": "Packages",
          "memory_gib": "Memory (GiB)", "governor": "Governor", "kernel": "Kernel", "huge_pages": "Huge pages",
          "medium": "Medium", "caches": "Caches", "heap_dir": "Heap directory", "heap_node": "Heap's NUMA node",
          "flush_instruction": "Write-back instruction",
          "environment": "Environment", "version": "Version", "commit": "Commit", "compiler": "Compiler",
          "build_type": "Build type", "allocator": "Allocator", "profile": "Profile", "machine_id": "Machine id",
          "build_id": "Build id"}


@dataclass
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    is_whole: bool = False  # whether its columns must stay side by side


def machines(results: Sequence[Results]) -> Grid:
    """A column for each kind of machine and build."""
    kinds: dict[object, dict[str, dict[str, None]]] = {}
    for each in results:
        for key, rows in each.trials.groupby(["run", "machine_id", "build_id", "medium"]):
            for name in _FACTS:
                kinds.setdefault(key, {}).setdefault(name, {}).update(dict.fromkeys(distinct(rows, name)))
    facts = [[label, *(", ".join(kind[name]) for kind in kinds.values())] for name, label in _FACTS.items()]
    return Grid("", [], [row for row in facts if any(row[1:])])


def systems(results: Sequence[Results]) -> Grid:
    """Those that depart from their papers, or from the paper's ports."""
    sound = pd.concat([each.succeeded for each in results], ignore_index=True)
    names, described = Names(sound), groups(sound, ["system", "label", "note"])
    looks = [(key[0], look_of(dict(described[key].iloc[0])))
             for key in sorted(described, key=lambda key: names.order(["system"], key))]
    return Grid("", ["In legends", "System", "Note"], [[look.label, system, look.note]
                                                       for system, look in looks if look.note])


def numbers(chart: Chart) -> list[Grid]:
    return _numbers(chart, lambda point: f" ({labels.number(point.low)}–{labels.number(point.high)})")


def against_baseline(chart: Chart) -> list[Grid]:
    """A grid for each x of each panel that has the baseline. The correction is for all their ratios together."""
    blocks = []
    for panel in chart.panels:
        for x in _columns(chart, panel):
            block = [(series, point, (baseline := panel.baseline_of(series)) and _point(baseline, x))
                     for series in panel.series if (point := _point(series, x))]
            where = chart.names.setting(chart.layout.x, x) if x else ""
            blocks.append((", ".join(filter(None, (labels.measure(panel.measure)[0], panel.title, where))), block))
    count = sum(1 for _, block in blocks for *_, base in block if base)
    return [Grid(title, ["System", "Guarantee", "Value", "Ratio (95% CI)", "p"], [
        [*_named(series), labels.number(point.value) + point.marks,
         *(_tested(contrast(point.sample, base.sample, count)) if base else ["baseline" * series.is_baseline, ""])]
        for series, point, base in block], is_whole=True) for title, block in blocks if block and count]


def for_print(chart: Chart) -> tuple[list[Grid], str]:
    """The grids of a table, and its caption."""
    if grids := against_baseline(chart):
        tests = sum(1 for grid in grids for row in grid.rows if row[3] not in ("", "baseline"))
        how = "A ratio is a mean over the baseline's" + (
            f"; intervals and p-values are corrected for the {tests} ratios (Bonferroni)." if tests > 1 else ".")
    else:
        grids = _numbers(chart, lambda point: f"±{statistics.stdev(point.trials):.{_decimals(point.value)}f}")
        how = "After ± comes the standard deviation of the trials."
    return grids, " ".join([f"{chart.title.rstrip('.')}.", chart.table_caption, how, chart.guarantees, *chart.notes])


def rankings(chart: Chart) -> list[Grid]:
    """The order of the systems at each delay of a modelled medium."""
    grids = []
    for panel in chart.panels if chart.layout.x in ("fence_delay_ns", "line_delay_ns") else []:
        rows, settled = [], set[tuple[str, str]]()
        for x in panel.xs:
            points = {series.label: point for series in panel.series if (point := series.at(x))}
            order = sorted(points, key=lambda label: -points[label].value)
            leads = {(one, other) for one, other in itertools.combinations(order, 2)
                     if _clearly_ahead(points[one], points[other])}
            signs = ["", *(" > " if pair in leads else " ≈ " for pair in zip(order, order[1:]))]
            rows.append([chart.tick(x), "".join(sign + label for sign, label in zip(signs, order)),
                         "; ".join(f"{one} passes {other}" for one, other in sorted(leads) if (other, one) in settled)])
            settled = leads | {(one, other) for one, other in settled if (other, one) not in leads}
        grids.append(Grid(", ".join(filter(None, ("Ranking", panel.title))) + " (≈: not apart with 95% confidence)",
                          [labels.capitalised(labels.parameter(chart.layout.x)), "Highest first", ""], rows))
    return grids


def steps(chart: Chart) -> list[Grid]:
    """What each of our departures buys, in a figure that has the whole ladder."""
    grids = []
    for panel in chart.panels:
        rungs = [series for system in LADDER for series in panel.series if series.system == system]
        if [series.system for series in rungs] == list(LADDER) and panel.measure == "ops_per_sec":
            rows = [[f"{after.label} over {before.label}", *(_gain(after.at(x), before.at(x)) for x in panel.xs)]
                    for before, after in zip(rungs, rungs[1:])]
            grids.append(_grid(chart, panel, "Throughput of each step over the last, with its 95% interval", rows))
    return grids


def problems(results: Results) -> Grid:
    lost = results.trials[results.trials.status != columns.OK]
    varying = [name for name in columns.PARAMETERS
               if name == "system" or (name != "heap_size" and len(distinct(results.trials, name)) > 1)]
    names = Names(results.trials)
    counts = collections.Counter(
        (", ".join(names.setting(name, row[name]) for name in varying if row[name]), row["status"], row["message"])
        for row in lost.to_dict("records"))
    rows = [[*problem, str(count)] for problem, count in counts.items()]
    title = f"The first {_LISTED_PROBLEMS} of {len(rows):,}" if len(rows) > _LISTED_PROBLEMS else ""
    return Grid(title, ["Point", "Status", "Message", "Trials"], rows[:_LISTED_PROBLEMS])


def _numbers(chart: Chart, spread: Callable[[Point], str]) -> list[Grid]:
    def cell(point: Optional[Point]) -> str:
        return labels.number(point.value) + (spread(point) if len(point.trials) > 1 else "") + point.marks if point \
            else ""

    def grid(panel: Panel) -> Grid:
        xs, what = _columns(chart, panel), labels.measure(panel.measure)[0]
        header = [chart.names.setting(chart.layout.x, x) if x else "Value" for x in xs]
        if max(map(len, header)) > _WIDEST_HEADING:
            header, what = list(map(chart.tick, panel.xs)), f"{what} by {labels.parameter(chart.layout.x)}"
        return Grid(", ".join(filter(None, (what, panel.title))), ["System", "Guarantee", *header],
                    [[*_named(series), *(cell(_point(series, x)) for x in xs)] for series in panel.series])
    return [grid(panel) for panel in chart.panels if panel.series]


def _columns(chart: Chart, panel: Panel) -> Sequence[Optional[str]]:
    """Where x is the system, each series has one cell, and they would lie along a diagonal."""
    if chart.layout.x == "system":
        return [None]
    return panel.xs


def _named(series: Series) -> list[str]:
    return [series.label, labels.GUARANTEES[series.look.guarantee][0]]


def _point(series: Series, x: Optional[str]) -> Optional[Point]:
    """Without an x, its only one."""
    return next(iter(series.points.values()), series.level) if x is None else series.at(x)


def _decimals(value: float) -> int:
    return len(labels.number(value).partition(".")[2])


def _tested(found: Contrast) -> list[str]:
    """An interval that says next to nothing is rounded outwards, to keep its column narrow."""
    low, high = found.ratio.ends or (0, 0)
    ends = found.ratio.ends and f"{labels.number(low * (low >= 0.01))}–{labels.number(high) if high < 1000 else '∞'}"
    p_value = "" if found.p_value is None else "<0.001" if found.p_value < 0.001 else f"{found.p_value:.3f}"
    return [(labels.number(found.ratio.value) or "∞") + (f" ({ends})" if ends else ""), p_value]


def _grid(chart: Chart, panel: Panel, what: str, rows: list[list[str]]) -> Grid:
    x = chart.layout.x
    title = ", ".join(filter(None, (what, panel.title)))
    if x == "system":  # Each series has one cell, and they would lie along a diagonal.
        return Grid(title, [], [[row[0], "".join(row[1:])] for row in rows])
    return Grid(title, [labels.capitalised(labels.parameter(x)), *map(chart.tick, panel.xs)], rows)


def _clearly_ahead(one: Point, other: Point) -> bool:
    ends = estimates.difference(one.trials, other.trials).interval().ends
    return ends is not None and ends[0] > 0


def _gain(after: Optional[Point], before: Optional[Point]) -> str:
    if not after or not before or not after.value or not before.value:
        return ""
    return labels.interval(estimates.ratio(after.trials, before.trials).interval(), "×")
