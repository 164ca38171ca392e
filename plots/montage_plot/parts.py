"""Cuts a chart that has more series, bars or panels than one figure can show into several."""

import math
from dataclasses import replace
from typing import Iterator, Sequence, TypeVar

from .chart import Chart, Panel
from .grouping import Key
from .style import Style

MOST_SERIES = 12  # as in the paper's figure 4
_MOST_DOWN = 3
_BARS_AN_INCH = 9

T = TypeVar("T")


def split(chart: Chart, style: Style) -> list[Chart]:
    """Every point is in one of the parts, and the baseline's may be in several."""
    most_panels = min(9, _MOST_DOWN * style.most_across(is_wide(chart)))
    by_key: dict[Key, list[Panel]] = {}
    for panel in chart.panels:
        by_key.setdefault(panel.key, []).append(panel)
    pages: list[list[Panel]] = []
    for piece in (piece for panels in by_key.values() for some in _evenly(panels, most_panels)
                  for few in _by_bars(chart, some, style) for piece in _by_series(chart, few)):
        joined = [*(pages[-1] if pages else ()), *piece]
        if (pages and len({(panel.key, panel.measure) for panel in joined}) == len(joined) <= most_panels
                and len(_subjects(joined)) <= MOST_SERIES):
            pages[-1] = joined
        else:
            pages.append(piece)
    if len(pages) == 1:
        return [chart]
    return [replace(chart, title=f"{chart.title} ({number} of {len(pages)})", panels=panels)
            for number, panels in enumerate(pages, start=1)]


def is_wide(chart: Chart) -> bool:
    return chart.has_bars or any(series.level for panel in chart.panels for series in panel.series)


def _subjects(panels: Sequence[Panel]) -> dict[Key, bool]:
    """Whether each is the baseline. The runs of a comparison stay together; the run is the last part of a key."""
    drawn = sorted((series for panel in panels for series in panel.series), key=lambda series: series.place)
    return {series.key[:-1]: series.is_baseline for series in drawn}


def _by_series(chart: Chart, panels: list[Panel]) -> Iterator[list[Panel]]:
    """Bars that their axis names need no legend to be told apart."""
    subjects = _subjects(panels)
    if len(subjects) <= MOST_SERIES or chart.layout.x == "system":
        yield panels
        return
    baseline = [key for key, is_baseline in subjects.items() if is_baseline][:MOST_SERIES // 2]
    for some in _evenly([key for key in subjects if key not in baseline], MOST_SERIES - len(baseline)):
        yield [replace(panel, series=[series for series in panel.series if series.key[:-1] in (*baseline, *some)],
                       gaps={gap for gap in panel.gaps if gap[0] in {key[0] for key in some}}) for panel in panels]


def _by_bars(chart: Chart, panels: list[Panel], style: Style) -> Iterator[list[Panel]]:
    """Into as few runs of whole groups as are each readable, so that rivals stay side by side."""
    def is_readable(piece: list[Panel]) -> bool:
        bars = max(sum(len(series.points) for series in panel.series) for panel in piece)
        return bars <= _BARS_AN_INCH * (style.width or 7.6) and (chart.layout.x == "system"
                                                                 or len(_subjects(piece)) <= MOST_SERIES)

    run: list[str] = []
    for x in dict.fromkeys(x for panel in panels for x in panel.xs):
        if run and chart.has_bars and not is_readable([_at(panel, [*run, x]) for panel in panels]):
            yield [_at(panel, run) for panel in panels]
            run = []
        run.append(x)
    yield [_at(panel, run) for panel in panels] if chart.has_bars else panels


def _at(panel: Panel, xs: Sequence[str]) -> Panel:
    cut = [replace(series, points={x: series.points[x] for x in xs if x in series.points}) for series in panel.series]
    return replace(panel, xs=[x for x in panel.xs if x in xs],
                   series=[series for series in cut if series.points or series.level])


def _evenly(items: list[T], most: int) -> list[list[T]]:
    pieces = math.ceil(len(items) / most)
    return [items[math.ceil(len(items) * index / pieces):math.ceil(len(items) * (index + 1) / pieces)]
            for index in range(pieces)]
