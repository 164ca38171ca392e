"""Lays out a figure. The title, legend and caption have bands of their own, so none can cover data."""

import io
import math
import warnings
from dataclasses import dataclass, replace

import matplotlib
import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import fonts, panels
from .chart import Chart, Series
from .legend import Legend
from .lettering import inches_of, literal, wrap
from .output import SIGNATURE
from .parts import is_wide
from .style import PLAIN_DASHES, Style

_TITLE_POINTS, _CAPTION_POINTS = 10.5, 7.5
_TITLE_LINE_INCHES, _CAPTION_LINE_INCHES = 0.2, 0.128
_BOLD = 1.15  # how much wider it is
_LIGHTEST = 0.5  # of the greys that a thin line shows in, where white is 1


@dataclass
class Rendering:
    files: dict[str, bytes]  # by suffix
    warnings: list[str]


def render(chart: Chart, style: Style) -> Rendering:
    words = [] if style.for_paper else [chart.title, chart.caption, *chart.notes]
    for panel in chart.panels:
        words += [panel.title, *map(chart.tick, panel.xs), *(series.label for series in panel.series)]
    font = fonts.choose(" ".join(words))
    files = {}
    with matplotlib.style.context(["default", style.rc, font.rc]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # Our own warnings say each thing once, with the remedy.
        figure = draw(chart, style)
        for kind, metadata in (("png", {"Software": SIGNATURE}), ("pdf", {"Creator": SIGNATURE, "CreationDate": None})):
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata=metadata)
            files[kind] = file.getvalue()
    if any("Tight layout" in str(warning.message) for warning in caught):
        font.warnings.append("the labels leave no room for the panels; shorten them, or raise --width")
    if style.for_paper and "pdf.fonttype" in font.rc:
        font.warnings.append("some letters have no TrueType font here, so the PDF has Type 3 fonts, which publishers "
                             "refuse; install one that has them, or choose other labels")
    return Rendering(files, font.warnings)


def draw(chart: Chart, style: Style = Style()) -> Figure:
    if style.for_paper:
        chart = _for_grey(chart)
    across, down, width = _grid(chart, style)
    margin = 0.02 if style.for_paper else 0.1
    room = width - 2 * margin
    legend = Legend(chart, room)
    title = caption = notes = ""
    if not style.for_paper:
        title = wrap(chart.title, room / _BOLD, _TITLE_POINTS)
        caption = wrap(f"{chart.caption} {chart.guarantees}", room, _CAPTION_POINTS)
        notes = "\n".join(wrap(note, room, _CAPTION_POINTS, indent="    ") for note in chart.notes)
    title_band = margin + _TITLE_LINE_INCHES * len(title.splitlines())
    top = title_band + legend.height
    notes_band = 0.06 * bool(caption) + _CAPTION_LINE_INCHES * len(notes.splitlines()) + 0.06 * bool(notes)
    bottom = notes_band + _CAPTION_LINE_INCHES * len(caption.splitlines())
    size = panels.Size(width / across, _panel_height(chart, style, width / across))
    height = top + bottom + down * (size.height + max(panels.extra_height(panel, chart, size)
                                                      for panel in chart.panels if panel.series))

    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    for index, panel in enumerate(chart.panels):
        if panel.series:
            panels.draw(figure.add_subplot(down, across, index + 1), panel, chart, size)
    legend.draw(figure, title_band)
    if not style.for_paper:
        figure.text(0.5, 1 - 0.08 / height, literal(title), ha="center", va="top", size=_TITLE_POINTS, weight="bold")
        for text, inches, colour in ((caption, notes_band, "#222222"), (notes, 0.06, "#555555")):
            figure.text(margin / width, inches / height, literal(text), va="bottom", size=_CAPTION_POINTS, color=colour)
    for _ in range(2):  # Text that hangs over a panel's edge moves with it.
        figure.tight_layout(rect=(0, bottom / height, 1, 1 - top / height), pad=0.4 if style.for_paper else 1.08,
                            h_pad=1.08)
    return figure


def _for_grey(chart: Chart) -> Chart:
    """Small markers are easily confused, so unless the patterns stand for a parameter, systems differ in them too."""
    legend = chart.legend
    variants = [series.variant for series in legend]
    are_free = 3 * sum(map(bool, variants)) <= len(legend) and max(variants) < len(PLAIN_DASHES)
    markers = list(dict.fromkeys(series.look.marker for series in legend))

    def grey(series: Series) -> Series:
        variant = (markers.index(series.look.marker) + series.variant) % len(PLAIN_DASHES)
        return replace(series, variant=variant if are_free else series.variant,
                       look=replace(series.look, colour=_darkened(series.look.colour)))
    return replace(chart, panels=[replace(panel, series=list(map(grey, panel.series))) for panel in chart.panels])


def _darkened(colour: str) -> str:
    red, green, blue = matplotlib.colors.to_rgb(colour)
    factor = _LIGHTEST / max(_LIGHTEST, 0.3 * red + 0.59 * green + 0.11 * blue)
    return str(matplotlib.colors.to_hex([factor * red, factor * green, factor * blue]))


def _grid(chart: Chart, style: Style) -> tuple[int, int, float]:
    """Panels across and down, and the figure's width. Where they fit, a row has one panel of each measure."""
    count, measures = len(chart.panels), len({panel.measure for panel in chart.panels})
    grouped_bars = chart.has_bars and chart.layout.x != "system"
    across = 1 if grouped_bars and count <= 3 else measures if 1 < measures <= 4 else 2 if count == 4 else min(count, 3)
    if style.width:
        most = style.most_across(is_wide(chart))
        across = min(across, most) if count > 3 or not style.for_paper else count if count <= most else 1
    margin = max((inches_of(series.label, _CAPTION_POINTS) for series in chart.legend if series.level), default=0)
    width = style.width or max(7.6, across * ((3.9 if grouped_bars else 3.1) + margin))
    return across, math.ceil(count / across), width


def _panel_height(chart: Chart, style: Style, width: float) -> float:
    if style.for_paper:
        return min(2.2, max(1.5, 0.6 * width)) if len(chart.panels) == 1 else 1.4
    return 3.8 if len(chart.panels) == 1 else 2.7
