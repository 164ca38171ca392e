"""Lays out a figure. The title, legend and caption have bands of their own, so none can cover data."""

import io
import math
import textwrap
import unicodedata
import warnings
from dataclasses import dataclass

import matplotlib
import matplotlib.style
import numpy
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import fonts, panels, style
from .chart import Chart
from .output import SIGNATURE
from .panels import literal

_LINE_INCHES = 0.18
_HANDLE_INCHES = 0.66
_CAPTION_LINE_INCHES = 0.128
_LETTER_INCHES = 0.066
_CAPTION_LETTER_INCHES = 0.058


@dataclass
class Rendering:
    files: dict[str, bytes]  # by suffix
    warnings: list[str]


def render(chart: Chart) -> Rendering:
    words = [chart.title, chart.caption, *chart.notes]
    for panel in chart.panels:
        words += [panel.title, *map(chart.tick, panel.xs), *(series.label for series in panel.series)]
    font = fonts.choose(" ".join(words))
    files = {}
    with matplotlib.style.context(["default", style.RC, font.rc]), warnings.catch_warnings():
        # Our own warnings say so once, with the remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw(chart)
        for kind, metadata in (("png", {"Software": SIGNATURE}), ("pdf", {"Creator": SIGNATURE, "CreationDate": None})):
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata=metadata)
            files[kind] = file.getvalue()
    return Rendering(files, font.warnings)


def draw(chart: Chart) -> Figure:
    across, down, width = _grid(chart)
    drawn = sorted((series for panel in chart.panels for series in panel.series),
                   key=lambda series: (series.place, not series.level))
    legend = {series.label: panels.handle(series, chart) for series in drawn}
    legend_across = _legend_columns(list(legend), width)
    title = _wrap(chart.title, width / 0.1)
    letters = (width - 0.2) / _CAPTION_LETTER_INCHES
    caption = _wrap(chart.caption, letters)
    notes = [line for note in chart.notes for line in _wrap(note, letters, indent="    ")]
    title_band = 0.1 + 0.2 * len(title)
    top = title_band + _LINE_INCHES * math.ceil(len(legend) / legend_across)
    notes_band = 0.06 + _CAPTION_LINE_INCHES * len(notes) + 0.06 * bool(notes)
    bottom = notes_band + _CAPTION_LINE_INCHES * len(caption)
    height = top + bottom + down * (3.8 if len(chart.panels) == 1 or chart.layout.x == "system" else 2.8)

    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    for index, panel in enumerate(chart.panels):
        if panel.series:
            axes = figure.add_subplot(down, across, index + 1)
            panels.draw(axes, panel, chart, width / across)
            axes.set_title(literal("\n".join(_wrap(panel.title, width / across / 0.08))))

    figure.text(0.5, 1 - 0.08 / height, literal("\n".join(title)), ha="center", va="top", size=10.5, weight="bold")
    figure.legend(list(legend.values()), list(map(literal, legend)), loc="upper center", borderaxespad=0,
                  ncol=legend_across, bbox_to_anchor=(0.5, 1 - title_band / height),
                  handlelength=3.6, columnspacing=1.2, borderpad=0.2)
    for lines, inches, colour in ((caption, notes_band, "#222222"), (notes, 0.06, "#555555")):
        figure.text(0.1 / width, inches / height, literal("\n".join(lines)), va="bottom", size=7.5, color=colour)
    figure.tight_layout(rect=(0, bottom / height, 1, 1 - top / height))
    return figure


def _legend_columns(entries: list[str], width: float) -> int:
    """The fewest that give the fewest rows within the width. Matplotlib fills the first ones fullest."""
    for down in range(1, len(entries)):
        columns = numpy.array_split(list(map(_width, entries)), math.ceil(len(entries) / down))
        if sum(_HANDLE_INCHES + _LETTER_INCHES * column.max() for column in columns) <= width - 0.2:
            return len(columns)
    return 1


def _grid(chart: Chart) -> tuple[int, int, float]:
    """Panels across and down, and the figure's width."""
    count, measures = len(chart.panels), len({panel.measure for panel in chart.panels})
    grouped_bars = panels.has_bars(chart) and chart.layout.x != "system"
    across = 1 if grouped_bars and count <= 3 else measures if 1 < measures <= 4 else 2 if count == 4 else min(count, 3)
    margin = max((_width(series.label) for panel in chart.panels for series in panel.series if series.level), default=0)
    width = across * ((3.9 if grouped_bars else 3.1) + margin * _CAPTION_LETTER_INCHES)
    return across, math.ceil(count / across), max(7.6, width)


def _padded(text: str) -> str:
    """With a filler after each letter that takes the room of two."""
    return "".join(letter + "\0" * (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _width(text: str) -> int:
    return len(_padded(text))


def _wrap(text: str, letters: float, indent: str = "") -> list[str]:
    return [line.replace("\0", "") for line in textwrap.wrap(_padded(text), int(letters), subsequent_indent=indent)]
