"""The tables that go with figures in a page."""

import collections
import itertools
from dataclasses import dataclass
from typing import Optional, Sequence

import pandas as pd

from montage_common import columns

from . import estimates, labels
from .chart import Chart, Panel, Point, Series
from .claims import LADDER
from .grouping import groups
from .looks import look_of
from .names import Names
from .results import Results, distinct

_LISTED_PROBLEMS = 200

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
    return [_grid(chart, panel, labels.measure(panel.measure)[0],
                  [[series.label, *(_spread(_at(series, x)) for x in panel.xs)] for series in panel.series])
            for panel in chart.panels if panel.series]


def ratios(chart: Chart, baseline: str) -> list[Grid]:
    """Each point of a comparison over the baseline's. The folder is the last part of a series' key."""
    grids = []
    for panel in chart.panels:
        before = {series.key[:-1]: series for series in panel.series if series.key[-1] == baseline}
        rows = [[series.label.removesuffix(f", {series.key[-1]}"),
                 *(_ratio(_at(series, x), _at(before[series.key[:-1]], x)) for x in panel.xs)]
                for series in panel.series if series.key[-1] != baseline and series.key[:-1] in before]
        if rows:
            without_unit = labels.measure(panel.measure)[0].partition(" (")[0]
            grids.append(_grid(chart, panel, f"{without_unit} over {baseline}", rows))
    return grids


def rankings(chart: Chart) -> list[Grid]:
    """The order of the systems at each delay of a modelled medium."""
    grids = []
    for panel in chart.panels if chart.layout.x in ("fence_delay_ns", "line_delay_ns") else []:
        rows, settled = [], set[tuple[str, str]]()
        for x in panel.xs:
            points = {series.label: point for series in panel.series if (point := _at(series, x))}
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
            rows = [[f"{after.label} over {before.label}", *(_gain(_at(after, x), _at(before, x)) for x in panel.xs)]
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


def _grid(chart: Chart, panel: Panel, what: str, rows: list[list[str]]) -> Grid:
    x = chart.layout.x
    title = ", ".join(filter(None, (what, panel.title)))
    if x == "system":  # Each series has one cell, and they would lie along a diagonal.
        return Grid(title, [], [[row[0], "".join(row[1:])] for row in rows])
    return Grid(title, [labels.capitalised(labels.parameter(x)), *map(chart.tick, panel.xs)], rows)


def _at(series: Series, x: str) -> Optional[Point]:
    return series.level or series.points.get(x)


def _spread(point: Optional[Point]) -> str:
    if not point:
        return ""
    span = f" ({labels.number(point.low)}–{labels.number(point.high)})" if len(point.trials) > 1 else ""
    return labels.number(point.value) + span


def _clearly_ahead(one: Point, other: Point) -> bool:
    ends = estimates.difference(one.trials, other.trials).interval().ends
    return ends is not None and ends[0] > 0


def _gain(after: Optional[Point], before: Optional[Point]) -> str:
    if not after or not before or not after.value or not before.value:
        return ""
    return labels.interval(estimates.ratio(after.trials, before.trials).interval(), "×")


def _ratio(after: Optional[Point], before: Optional[Point]) -> str:
    if not after or not before or not before.value:
        return ""
    apart = min(len(after.trials), len(before.trials)) >= 3 and (after.low > before.high or after.high < before.low)
    return f"{after.value / before.value:.2f}×{' *' if apart else ''}"
