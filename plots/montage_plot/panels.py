"""Draws one panel of a chart into its axes."""

import itertools
import math
import textwrap
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from montage_common import columns

from . import labels, style
from .chart import Chart, Panel, Point, Series

Axes = Any

_LEVEL_NAMES_APART = 0.06  # of the panel's height
_TICK_LETTERS_AN_INCH = 12
_PLAIN_NUMBERS = "{x:,.10g}"


def literal(text: str) -> str:
    """Keeps matplotlib from reading mathematics into a name, or dropping it from the legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def has_bars(chart: Chart) -> bool:
    return not labels.is_numeric(chart.layout.x)


def handle(series: Series, chart: Chart) -> object:
    """For the legend."""
    as_bars = has_bars(chart) and not series.level
    line = Line2D([], [], color=series.look.colour, marker="" if series.level else series.look.marker,
                  markersize=series.look.marker_size, linestyle="none" if as_bars else style.dashes(series.variant))
    return (_bar_look(series, Patch()), line) if as_bars else line


def draw(axes: Axes, panel: Panel, chart: Chart, inches: float) -> None:
    _scale_y(axes, panel, chart)
    if has_bars(chart):
        _draw_bars(axes, panel, chart, inches)
    else:
        _draw_lines(axes, panel, chart)
    _draw_levels(axes, [(series, series.level) for series in panel.series if series.level])
    axes.set_xlabel(labels.capitalised(labels.parameter(chart.layout.x)))
    axes.set_ylabel(labels.measure(panel.measure)[0])


def _bar_look(series: Series, patch: Any) -> Any:
    colour = series.look.colour
    patch.set(facecolor=(*matplotlib.colors.to_rgb(colour), 0.35), edgecolor=colour, linewidth=0.7,
              hatch=style.hatch(series.variant))
    return patch


def _draw_points(axes: Axes, series: Series, placed: list[tuple[float, Point]]) -> None:
    colour = series.look.colour
    for hollow in (False, True):
        if some := [(x, point) for x, point in placed if point.oversubscribed == hollow]:
            errors = [[point.value - point.low for _, point in some], [point.high - point.value for _, point in some]]
            axes.errorbar([x for x, _ in some], [point.value for _, point in some], errors, linestyle="none",
                          color=colour, marker=series.look.marker, markerfacecolor="white" if hollow else colour,
                          markersize=series.look.marker_size, elinewidth=0.8, zorder=3)
    if ringed := [(x, point.value) for x, point in placed if point.background_shares_a_cpu]:
        axes.plot(*zip(*ringed), color=colour, zorder=3, **style.RING)


def _draw_levels(axes: Axes, levels: list[tuple[Series, Point]]) -> None:
    """A level line belongs to no x, so it has no marker in the panel. It is named in the margin."""
    levels = sorted(levels, key=lambda level: level[1].value)
    heights = [(axes.transScale + axes.transLimits).transform((0, point.value))[1] for _, point in levels]
    for (series, point), height, name_height in zip(levels, heights, _spread(heights)):
        colour = series.look.colour
        axes.axhline(point.value, linewidth=0.9, color=colour, linestyle=style.dashes(series.variant))
        axes.axhspan(point.low, point.high, color=colour, alpha=0.08, linewidth=0)
        axes.plot([1, 1.03], [height, name_height], color=colour, linewidth=0.5, transform=axes.transAxes,
                  clip_on=False)
        marks = " ○" * point.background_shares_a_cpu + " (more threads than CPUs)" * point.oversubscribed
        axes.text(1.04, name_height, literal(series.label + marks), color=colour, size=7.5, va="center",
                  transform=axes.transAxes)


def _spread(heights: list[float]) -> list[float]:
    """Ascending heights from 0 to 1, moved just enough for a line of text at each."""
    gap = min(_LEVEL_NAMES_APART, 1 / max(1, len(heights)))
    raised = itertools.accumulate(heights, lambda below, height: max(height, below + gap))
    return [min(height, 1 - gap * (len(heights) - 1 - index)) for index, height in enumerate(raised)]


def _draw_lines(axes: Axes, panel: Panel, chart: Chart) -> None:
    positions = _place_numbers(axes, chart.layout.x, panel.xs)
    for series in (series for series in panel.series if not series.level):
        axes.plot(positions, [series.points[x].value if x in series.points else math.nan for x in panel.xs],
                  color=series.look.colour, linestyle=style.dashes(series.variant))
        _draw_points(axes, series, [(at, series.points[x]) for at, x in zip(positions, panel.xs) if x in series.points])


def _place_numbers(axes: Axes, column: str, xs: list[str]) -> list[float]:
    """Values are placed in proportion, or by their logarithm if they span widely; a zero then stands a step apart."""
    positions = [float(x or 0) for x in xs]
    positive = [number for number in positions if number > 0]
    if column not in ("threads", columns.TIME) and len(positive) > 1 and max(positive) >= 10 * min(positive):
        step = math.log(max(positive) / min(positive)) / (len(positive) - 1)
        positions = [math.log(number) if number else math.log(min(positive)) - step for number in positions]
    span = positions[-1] - positions[0] or 1
    ticks: dict[float, str] = {}
    stride = max(1, (len(xs) - 1) // 4) if column == columns.TIME else 1
    for at, x in zip(positions[::stride], xs[::stride]):
        label = labels.value(column, x)
        if not ticks or at - max(ticks) >= span * 0.022 * (len(label) + 1):
            ticks[at] = label
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(positions[0] - 0.06 * span, positions[-1] + 0.06 * span)
    return positions


def _draw_bars(axes: Axes, panel: Panel, chart: Chart, inches: float) -> None:
    groups = [[series for series in panel.series if x in series.points or (series.system, x) in panel.gaps]
              for x in panel.xs]
    # A bar is one unit wide, and a group is at least as wide as its label needs.
    narrowest = max(map(len, groups)) / 2
    widths = [max(len(group), narrowest) + 0.8 for group in groups]
    centres = [edge - width / 2 for edge, width in zip(itertools.accumulate(widths), widths)]
    if chart.layout.logarithmic and chart.layout.x != "system":
        for edge in itertools.accumulate(widths[:-1]):
            axes.axvline(edge, color="#CCCCCC", linewidth=0.6)
    for centre, x, group in zip(centres, panel.xs, groups):
        for index, series in enumerate(group):
            if x in series.points:
                at = centre + index - (len(group) - 1) / 2
                if axes.get_yscale() != "log":  # On a logarithmic axis a bar's length means nothing.
                    _bar_look(series, axes.bar(at, series.points[x].value, 0.9)[0])
                _draw_points(axes, series, [(at, series.points[x])])
    names = [chart.tick(x) or "default" for x in panel.xs]
    if chart.layout.x != "system":
        names = [textwrap.fill(name.replace(",", ", "), 12, break_long_words=False) for name in names]
    longest = max(len(line) for name in names for line in name.splitlines())
    crowded = len(names) * longest > inches * _TICK_LETTERS_AN_INCH
    axes.set_xticks(centres, list(map(literal, names)), size=8,
                    **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}))
    axes.set_xlim(0, sum(widths))


def _scale_y(axes: Axes, panel: Panel, chart: Chart) -> None:
    """Alike in all panels of a measure, unless that would flatten this one."""
    points = [point for other in chart.panels if other.measure == panel.measure for point in other.points]
    low, high = min(point.low for point in points), max(point.high for point in points)
    if chart.layout.logarithmic and high > 0 and panel.measure == "hottest_line_per_op":
        # It spans many decades, and is 0 for one thread.
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(high / 1000)), linscale=0.5)
        axes.set_ylim(0, high * 1.6)
        axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)
        return
    if not chart.layout.logarithmic or low == 0:
        own = max(point.high for point in panel.points)
        axes.set_ylim(0, (own if 0 < own < high / 4 else high) * 1.07 or 1)
        return
    axes.set_yscale("log")
    axes.set_ylim(low / 1.6, high * 1.6)
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=20))
    axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
