"""Draws one panel of a chart into its axes."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from . import labels, style
from .chart import Chart, Panel, Point, Series
from .lettering import inches_of, literal, wrap

Axes = Any

_MARKERS_ALONG_A_TRIAL = 6
_AXIS_EMS = 5  # what the ticks and the name of an axis take from a panel
_PLAIN_NUMBERS = "{x:,.10g}"


@dataclass
class Size:
    """Of a panel with its axes, in inches."""

    width: float
    height: float

    @property
    def inner_width(self) -> float:
        return self.width - _AXIS_EMS * _points() / 72

    @property
    def inner_height(self) -> float:
        return self.height - 0.7 * _AXIS_EMS * _points() / 72


def handle(series: Series, chart: Chart) -> object:
    """For the legend."""
    as_bars = chart.has_bars and not series.level
    line = Line2D([], [], color=series.look.colour, marker="" if series.level else series.look.marker,
                  markersize=_marker_size(series), linestyle="none" if as_bars else style.dashes(series.variant))
    return (_bar_look(series, Patch()), line) if as_bars and not chart.layout.logarithmic else line


def draw(axes: Axes, panel: Panel, chart: Chart, size: Size) -> None:
    _scale_y(axes, panel, chart, size)
    if chart.has_bars:
        _draw_bars(axes, panel, chart, size)
    else:
        _draw_lines(axes, panel, chart, size)
    _draw_levels(axes, [(series, series.level) for series in panel.series if series.level], size)
    axes.set_title(literal(wrap(panel.title, size.inner_width, _points())))
    if chart.layout.x not in ("system", "structure"):  # Their ticks say it.
        axes.set_xlabel(wrap(labels.capitalised(labels.parameter(chart.layout.x)), size.inner_width, _points()))
    axes.set_ylabel(wrap(labels.measure(panel.measure)[0], size.inner_height, _points()))


def extra_height(panel: Panel, chart: Chart, size: Size) -> float:
    """For a title, and for names under the bars that need more than a line."""
    lines = len(wrap(panel.title, size.inner_width, _points()).splitlines())
    names, are_slanted = _bar_names(panel, chart, size) if chart.has_bars else ([""], False)
    if are_slanted:
        return 1.3 * lines * _points() / 72 + 0.7 * max(inches_of(name, _small_points()) for name in names)
    return 1.3 * (lines + max(name.count("\n") for name in names)) * _points() / 72


def _points() -> float:
    return float(matplotlib.rcParams["font.size"])


def _small_points() -> float:
    return max(7, _points() - 1.5)


def _marker_size(series: Series) -> float:
    return float(series.look.marker_size * matplotlib.rcParams["lines.markersize"] / 6)


def _bar_look(series: Series, patch: Any) -> Any:
    colour = series.look.colour
    patch.set(facecolor=(*matplotlib.colors.to_rgb(colour), 0.35), edgecolor=colour, linewidth=0.7,
              hatch=style.hatch(series.variant))
    return patch


def _draw_points(axes: Axes, series: Series, placed: list[tuple[float, Point]], ranges: bool = True) -> None:
    colour = series.look.colour
    for hollow in (False, True):
        if some := [(x, point) for x, point in placed if point.oversubscribed == hollow]:
            errors = [[point.value - point.low for _, point in some], [point.high - point.value for _, point in some]]
            axes.errorbar([x for x, _ in some], [point.value for _, point in some], errors if ranges else None,
                          linestyle="none", color=colour, marker=series.look.marker, markersize=_marker_size(series),
                          markerfacecolor="white" if hollow else colour, elinewidth=0.7, zorder=3)
    if ringed := [(x, point.value) for x, point in placed if point.background_shares_a_cpu]:
        axes.plot(*zip(*ringed), color=colour, zorder=3, markersize=1.9 * matplotlib.rcParams["lines.markersize"],
                  **style.RING)
    for x, point in placed:
        if point.marks:
            axes.annotate(point.marks, (x, point.value), xytext=(0.5 * _points(), 0.3 * _points()), color=colour,
                          textcoords="offset points", size=_small_points(), weight="bold", in_layout=False, zorder=4)


def _draw_levels(axes: Axes, levels: list[tuple[Series, Point]], size: Size) -> None:
    """A level line belongs to no x, so it has no marker in the panel. It is named in the margin."""
    levels = sorted(levels, key=lambda level: level[1].value)
    heights = [(axes.transScale + axes.transLimits).transform((0, point.value))[1] for _, point in levels]
    name_heights = _spread(heights, 1.15 * _small_points() / 72 / size.inner_height)
    for (series, point), height, name_height in zip(levels, heights, name_heights):
        colour = series.look.colour
        axes.axhline(point.value, linewidth=0.9, color=colour, linestyle=style.dashes(series.variant))
        axes.axhspan(point.low, point.high, color=colour, alpha=0.08, linewidth=0)
        axes.plot([1, 1.03], [height, name_height], color=colour, linewidth=0.5, transform=axes.transAxes,
                  clip_on=False)
        marks = " ○" * point.background_shares_a_cpu + " (more threads than CPUs)" * point.oversubscribed
        axes.text(1.04, name_height, literal(f"{series.label}{marks} {point.marks}".strip()), color=colour,
                  size=_small_points(), va="center", transform=axes.transAxes)


def _spread(heights: list[float], apart: float) -> list[float]:
    """Ascending heights from 0 to 1, moved just enough for a line of text at each."""
    gap = min(apart, 1 / max(1, len(heights)))
    raised = itertools.accumulate(heights, lambda below, height: max(height, below + gap))
    return [min(height, 1 - gap * (len(heights) - 1 - index)) for index, height in enumerate(raised)]


def _draw_lines(axes: Axes, panel: Panel, chart: Chart, size: Size) -> None:
    margin = max((inches_of(f"{series.label} ○ †", _small_points()) for series in panel.series if series.level),
                 default=0)
    positions = _place_numbers(axes, chart.layout.x, panel.xs, max(0.3, size.inner_width - margin))
    for index, series in enumerate(series for series in panel.series if not series.level):
        axes.plot(positions, [series.points[x].value if x in series.points else math.nan for x in panel.xs],
                  color=series.look.colour, linestyle=style.dashes(series.variant))
        placed = [(at, series.points[x]) for at, x in zip(positions, panel.xs) if x in series.points]
        if chart.layout.x in labels.ALONG_A_TRIAL:  # A marker at every sample would hide the curve.
            axes.fill_between([at for at, _ in placed], [point.low for _, point in placed],
                              [point.high for _, point in placed], color=series.look.colour, alpha=0.13, linewidth=0)
            stride = math.ceil(len(placed) / _MARKERS_ALONG_A_TRIAL)
            placed = placed[index % stride::stride]
        _draw_points(axes, series, placed, ranges=chart.layout.x not in labels.ALONG_A_TRIAL)


def _place_numbers(axes: Axes, column: str, xs: list[str], inches: float) -> list[float]:
    """Values are placed in proportion, or by their logarithm if they span widely; a zero then stands a step apart."""
    positions = [float(x or 0) for x in xs]
    positive = [number for number in positions if number > 0]
    if column in labels.ALONG_A_TRIAL:
        axes.set_xlim(0, positions[-1] + positions[0] or 1)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(max(2, min(5, int(inches * 72 / (6 * _points())))),
                                                        steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_major_formatter(lambda at, _: labels.value(column, str(at)))
        return positions
    if column not in ("threads", "skew") and len(positive) > 1 and max(positive) >= 10 * min(positive):
        step = math.log(max(positive) / min(positive)) / (len(positive) - 1)
        positions = [math.log(number) if number else math.log(min(positive)) - step for number in positions]
    span = positions[-1] - positions[0] or 1
    ticks: dict[float, str] = {}
    for at, x in zip(positions, xs):
        label = labels.value(column, x)
        if not ticks or (at - max(ticks)) / (1.12 * span) * inches >= inches_of(f"{ticks[max(ticks)]}  {label}",
                                                                                _points()) / 2:
            ticks[at] = label
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(positions[0] - 0.06 * span, positions[-1] + 0.06 * span)
    return positions


def _bar_groups(panel: Panel) -> tuple[list[list[Series]], list[float]]:
    """The series at each x, and the width of that group. A bar is one unit wide, and a small group gets more room."""
    groups = [[series for series in panel.series if x in series.points or (series.system, x) in panel.gaps]
              for x in panel.xs]
    narrowest = max(map(len, groups), default=0) / 2
    return groups, [max(len(group), narrowest) + 0.8 for group in groups]


def _bar_names(panel: Panel, chart: Chart, size: Size) -> tuple[list[str], bool]:
    """Those of the groups, and whether they must be slanted, since a word is wider than its group."""
    _, widths = _bar_groups(panel)
    rooms = [0.9 * size.inner_width * width / sum(widths) for width in widths]
    names = [(chart.tick(x) or "default").replace(",", ", ").replace(",  ", ", ") for x in panel.xs]
    if any(inches_of(word, _small_points()) > room for name, room in zip(names, rooms) for word in name.split()):
        return [wrap(name, 1.3, _small_points()) for name in names], True
    return [wrap(name, room, _small_points()) for name, room in zip(names, rooms)], False


def _draw_bars(axes: Axes, panel: Panel, chart: Chart, size: Size) -> None:
    groups, widths = _bar_groups(panel)
    centres = [edge - width / 2 for edge, width in zip(itertools.accumulate(widths), widths)]
    if chart.layout.logarithmic and chart.layout.x != "system":
        for edge in itertools.accumulate(widths[:-1]):
            axes.axvline(edge, color="#CCCCCC", linewidth=0.6)
    for centre, x, group in zip(centres, panel.xs, groups):
        for index, series in enumerate(group):
            if x in series.points:
                at = centre + index - (len(group) - 1) / 2
                # On a logarithmic axis a bar's length means nothing, and of one trial it would look like a finding.
                if axes.get_yscale() != "log" and len(series.points[x].trials) > 1:
                    _bar_look(series, axes.bar(at, series.points[x].value, 0.9)[0])
                _draw_points(axes, series, [(at, series.points[x])])
    names, are_slanted = _bar_names(panel, chart, size)
    axes.set_xticks(centres, list(map(literal, names)), size=_small_points(),
                    **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if are_slanted else {}))
    axes.set_xlim(0, sum(widths))


def _scale_y(axes: Axes, panel: Panel, chart: Chart, size: Size) -> None:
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
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5),
                                                   numticks=max(4, int(size.inner_height * 72 / _points()))))
    axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
