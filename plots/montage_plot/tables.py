"""The tables that go with figures in a page."""

import collections
from dataclasses import dataclass
from typing import Optional, Sequence

from montage_common import columns

from . import labels
from .chart import Chart, Panel, Point, Series
from .results import Results, distinct

_LISTED_PROBLEMS = 200

_FACTS = {"run": "Folder", "host": "Host", "cpu": "Processor", "cpus": "CPUs", "cores": "Cores", "packages": "Packages",
          "memory_gib": "Memory (GiB)", "governor": "Governor", "kernel": "Kernel", "huge_pages": "Huge pages",
          "medium": "Medium", "heap_dir": "Heap directory", "flush_instruction": "Write-back instruction",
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


def numbers(chart: Chart) -> list[Grid]:
    return [_grid(chart, panel, labels.measure(panel.measure)[0],
                  [[series.label, *(_spread(_at(series, x)) for x in panel.xs)] for series in panel.series])
            for panel in chart.panels]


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
        rows: list[list[str]] = []
        for x in panel.xs:
            ranked = sorted(((point.mean, series.label) for series in panel.series if (point := _at(series, x))),
                            reverse=True)
            order = " > ".join(label for _, label in ranked)
            rows.append([labels.value(chart.layout.x, x), order, "changed" if rows and rows[-1][1] != order else ""])
        grids.append(Grid(", ".join(filter(None, ("Ranking by the mean", panel.title))),
                          [labels.capitalised(labels.parameter(chart.layout.x)), "Highest first", ""], rows))
    return grids


def problems(results: Results) -> Grid:
    lost = results.trials[results.trials.status != columns.OK]
    varying = [name for name in columns.PARAMETERS
               if name == "system" or (name != "heap_size" and len(distinct(results.trials, name)) > 1)]
    counts = collections.Counter(
        (", ".join(labels.setting(name, row[name]) for name in varying if row[name]), row["status"], row["message"])
        for row in lost.to_dict("records"))
    rows = [[*problem, str(count)] for problem, count in counts.items()]
    title = f"The first {_LISTED_PROBLEMS} of {len(rows):,}" if len(rows) > _LISTED_PROBLEMS else ""
    return Grid(title, ["Point", "Status", "Message", "Trials"], rows[:_LISTED_PROBLEMS])


def _grid(chart: Chart, panel: Panel, what: str, rows: list[list[str]]) -> Grid:
    x = chart.layout.x
    title = ", ".join(filter(None, (what, panel.title)))
    if x == "system":  # Each series has one cell, and they would lie along a diagonal.
        return Grid(title, [], [[row[0], "".join(row[1:])] for row in rows])
    return Grid(title, [labels.capitalised(labels.parameter(x)), *(labels.value(x, cell) for cell in panel.xs)], rows)


def _at(series: Series, x: str) -> Optional[Point]:
    return series.level or series.points.get(x)


def _spread(point: Optional[Point]) -> str:
    if not point:
        return ""
    span = f" ({labels.number(point.low)}–{labels.number(point.high)})" if point.trials > 1 else ""
    return labels.number(point.mean) + span


def _ratio(after: Optional[Point], before: Optional[Point]) -> str:
    if not after or not before or not before.mean:
        return ""
    apart = min(after.trials, before.trials) >= 3 and (after.low > before.high or after.high < before.low)
    return f"{after.mean / before.mean:.2f}×{' *' if apart else ''}"
