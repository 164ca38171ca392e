"""Draws a chart. The title, legend and caption have bands of their own, so none can cover data."""

import io
import itertools
import math
import textwrap
import warnings
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from . import labels, style
from .chart import Chart, Panel, Point, Series
from .output import SIGNATURE

Axes = Any

_LINE_INCHES = 0.19
_CAPTION_LINE_INCHES = 0.135
_LETTER_INCHES = 0.07
_CAPTION_LETTER_INCHES = 0.058


def render(chart: Chart) -> dict[str, bytes]:
    """The figure's PNG and PDF, by suffix."""
    files = {}
    with matplotlib.style.context(["default", style.RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw(chart)
        for kind, metadata in (("png", {"Software": SIGNATURE}), ("pdf", {"Creator": SIGNATURE, "CreationDate": None})):
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata=metadata)
            files[kind] = file.getvalue()
    return files


def draw(chart: Chart) -> Figure:
    as_bars = not labels.is_numeric(chart.layout.x)
    grouped_bars = as_bars and chart.layout.x != "system"
    measures = len({panel.measure for panel in chart.panels})
    count = len(chart.panels)
    across = 1 if grouped_bars and count <= 3 else measures if 1 < measures <= 4 else 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    width = (7.2 if grouped_bars else 6.0) if across == 1 else max(7.2, 3.1 * across)

    legend = {series.label: _handle(series, as_bars) for series in
              sorted((series for panel in chart.panels for series in panel.series),
                     key=lambda series: (series.variant if "structure" in chart.layout.series else 0,
                                         labels.order("system", series.system), series.variant))}
    legend_across = max(1, min(len(legend), int(width / (0.75 + _LETTER_INCHES * max(map(len, legend))))))
    legend_down = math.ceil(len(legend) / legend_across)
    title = textwrap.wrap(chart.title, int(width / 0.1))
    caption = textwrap.wrap(chart.caption, int((width - 0.2) / _CAPTION_LETTER_INCHES))
    title_band = 0.1 + 0.2 * len(title)
    top = title_band + _LINE_INCHES * legend_down
    bottom = 0.05 + _CAPTION_LINE_INCHES * len(caption)
    height = top + bottom + down * (3.4 if count == 1 or chart.layout.x == "system" else 2.8)

    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    first_of: dict[str, Axes] = {}
    for index, panel in enumerate(chart.panels):
        axes = figure.add_subplot(down, across, index + 1, sharey=first_of.get(panel.measure))
        first_of.setdefault(panel.measure, axes)
        (_draw_bars if as_bars else _draw_lines)(axes, panel, chart)
        axes.set_title(_literal(textwrap.fill(panel.title, int(width / across / 0.08))))
        axes.set_xlabel(labels.capitalised(labels.parameter(chart.layout.x)))
        axes.set_ylabel(labels.measure(panel.measure)[0])
    for measure, axes in first_of.items():
        _scale_y(axes, chart, measure)

    figure.text(0.5, 1 - 0.08 / height, _literal("\n".join(title)), ha="center", va="top", size=10.5, weight="bold")
    figure.legend(list(legend.values()), [_literal(label) for label in legend], loc="upper center", borderaxespad=0,
                  ncol=math.ceil(len(legend) / legend_down), bbox_to_anchor=(0.5, 1 - title_band / height),
                  handlelength=2.8, columnspacing=1.2, borderpad=0.2)
    figure.text(0.1 / width, 0.06 / height, _literal("\n".join(caption)), va="bottom", size=7.5, color="#333333")
    figure.tight_layout(rect=(0, bottom / height, 1, 1 - top / height))
    return figure


def _literal(text: str) -> str:
    """Keeps matplotlib from reading mathematics into a name, or dropping it from the legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def _handle(series: Series, as_bars: bool) -> object:
    colour, marker = style.look(series.system)
    line = Line2D([], [], color=colour, marker=marker, linestyle="none" if as_bars else style.dashes(series.variant))
    return (_bar_look(series, Patch()), line) if as_bars else line


def _bar_look(series: Series, patch: Any) -> Any:
    colour = style.look(series.system)[0]
    patch.set(facecolor=(*matplotlib.colors.to_rgb(colour), 0.35), edgecolor=colour, linewidth=0.7,
              hatch=style.hatch(series.variant))
    return patch


def _draw_points(axes: Axes, series: Series, placed: list[tuple[float, Point]]) -> None:
    colour, marker = style.look(series.system)
    for hollow in (False, True):
        some = [(x, point) for x, point in placed if point.oversubscribed == hollow]
        if some:
            errors = [[point.mean - point.low for _, point in some], [point.high - point.mean for _, point in some]]
            axes.errorbar([x for x, _ in some], [point.mean for _, point in some], errors, linestyle="none",
                          color=colour, marker=marker, markerfacecolor="white" if hollow else colour, elinewidth=0.8,
                          zorder=4 if series.system == "nbmontage" else 3)


def _draw_lines(axes: Axes, panel: Panel, chart: Chart) -> None:
    positions = _place_numbers(axes, chart.layout.x, panel.xs)
    for index, series in enumerate(panel.series):
        line = {"color": style.look(series.system)[0], "linestyle": style.dashes(series.variant)}
        if series.level:
            axes.axhline(series.level.mean, linewidth=0.9, **line)
            _draw_points(axes, series, [(positions[index % len(positions)], series.level)])
            continue
        axes.plot(positions, [series.points[x].mean if x in series.points else math.nan for x in panel.xs], **line)
        _draw_points(axes, series, [(at, series.points[x]) for at, x in zip(positions, panel.xs) if x in series.points])


def _place_numbers(axes: Axes, column: str, xs: list[str]) -> list[float]:
    """Values are placed in proportion, or by their logarithm if they span widely; a zero then stands a step apart."""
    positions = [float(x or 0) for x in xs]
    positive = [number for number in positions if number > 0]
    if column != "threads" and len(positive) > 1 and max(positive) >= 10 * min(positive):
        step = math.log(max(positive) / min(positive)) / (len(positive) - 1)
        positions = [math.log(number) if number else math.log(min(positive)) - step for number in positions]
    span = positions[-1] - positions[0] or 1
    ticks: dict[float, str] = {}
    for at, x in zip(positions, xs):
        label = labels.value(column, x)
        if not ticks or at - max(ticks) >= span * 0.022 * (len(label) + 1):
            ticks[at] = label
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(positions[0] - 0.06 * span, positions[-1] + 0.06 * span)
    return positions


def _draw_bars(axes: Axes, panel: Panel, chart: Chart) -> None:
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
                if not chart.layout.logarithmic:  # On a logarithmic axis a bar's length means nothing.
                    _bar_look(series, axes.bar(at, series.points[x].mean, 0.9)[0])
                _draw_points(axes, series, [(at, series.points[x])])
    for series in panel.series:
        if series.level:
            axes.axhline(series.level.mean, color=style.look(series.system)[0], linewidth=0.9)
    names = [_literal(labels.value(chart.layout.x, x)) for x in panel.xs]
    crowded = len(names) * max(map(len, names)) > (30 if chart.layout.x == "system" else 80)
    axes.set_xticks(centres, names, **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}))
    axes.set_xlim(0, sum(widths))


def _scale_y(axes: Axes, chart: Chart, measure: str) -> None:
    points = [point for panel in chart.panels if panel.measure == measure for series in panel.series
              for point in (*series.points.values(), series.level) if point]
    low, high = min(point.low for point in points), max(point.high for point in points)
    if not chart.layout.logarithmic or low == 0:
        axes.set_ylim(0, high * 1.07 or 1)
        return
    axes.set_yscale("log")
    axes.set_ylim(low / 1.6, high * 1.6)
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=20))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda tick, _: f"{tick:,.10g}"))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
