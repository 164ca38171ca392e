"""A figure's legend: for each guarantee a heading, and beside it the series that give it."""

from dataclasses import dataclass, field

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from . import labels, panels
from .chart import Chart, Series
from .lettering import inches_of, literal, wrap

# In ems.
_HANDLE, _PAD, _GAP, _LEADING = 2.6, 0.35, 0.9, 1.35


@dataclass
class _Line:
    heading: str
    start: float  # of its entries, in inches
    end: float
    entries: list[tuple[Series, str]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return max((text.count("\n") + 1 for _, text in self.entries), default=1)


class Legend:
    def __init__(self, chart: Chart, width: float) -> None:
        self._chart, self._size = chart, FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size()
        self._em = self._size / 72
        groups = {name: members for guarantee, (name, _) in labels.GUARANTEES.items()
                  if (members := [series for series in chart.legend if series.look.guarantee == guarantee])}
        aligned = max(map(self._after, groups), default=0)
        # Headings get a column of their own, unless that costs a line.
        self._lines = min(([line for group in groups.items() for line in self._flow(*group, width, indent)]
                           for indent in (aligned, self._em)), key=len)
        self._lines += [_Line(text, 0, inches_of(text, self._size))
                        for text in wrap("; ".join(chart.marks), width, self._size).splitlines()]

    def _after(self, guarantee: str) -> float:
        return inches_of(f"{guarantee}:  ", self._size)

    def _flow(self, guarantee: str, members: list[Series], width: float, indent: float) -> list[_Line]:
        start = max(indent, self._after(guarantee))
        lines = [_Line(f"{guarantee}:", start, start)]
        for series in members:
            text = wrap(series.label, width - start - (_HANDLE + _PAD) * self._em, self._size)
            needed = (_HANDLE + _PAD) * self._em + inches_of(text, self._size)
            if lines[-1].entries and lines[-1].end + _GAP * self._em + needed > width:
                lines.append(_Line("", indent, indent))
            lines[-1].end += needed + _GAP * self._em * bool(lines[-1].entries)
            lines[-1].entries.append((series, text))
        return lines

    @property
    def height(self) -> float:
        return float(_LEADING * self._em * sum(line.rows for line in self._lines))

    def draw(self, figure: Figure, top: float) -> None:
        """Centred, from this many inches below the top."""
        width, height = figure.get_size_inches()
        left = (width - max(line.end for line in self._lines)) / 2
        for line in self._lines:
            middle = 1 - (top + _LEADING * self._em * line.rows / 2) / height
            figure.text(left / width, middle, line.heading, size=self._size, va="center_baseline", color="#444444")
            if line.entries:
                figure.legend([panels.handle(series, self._chart) for series, _ in line.entries],
                              [literal(text) for _, text in line.entries], ncol=len(line.entries), loc="center left",
                              bbox_to_anchor=((left + line.start) / width, middle), handlelength=_HANDLE,
                              handletextpad=_PAD, columnspacing=_GAP, borderpad=0, borderaxespad=0)
            top += _LEADING * self._em * line.rows
