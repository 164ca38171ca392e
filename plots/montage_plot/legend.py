"""A figure's legend: for each guarantee a heading, and beside it the series that give it."""

from dataclasses import dataclass, field

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from . import labels, panels
from .chart import Chart, Series
from .lettering import inches_of, literal, wrap

# In ems.
_HANDLE, _PAD, _GAP, _LEADING = 2.9, 0.35, 0.9, 1.35


@dataclass
class _Line:
    heading: str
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
        self._indent = max((inches_of(f"{name}:", self._size) for name in groups), default=0) + 0.6 * self._em
        self._lines: list[_Line] = []
        room, widest = width - self._indent, 0.0
        for name, members in groups.items():
            self._lines.append(_Line(f"{name}:"))
            used = 0.0
            for series in members:
                text = wrap(series.label, room - (_HANDLE + _PAD) * self._em, self._size)
                needed = (_HANDLE + _PAD) * self._em + inches_of(text, self._size)
                if used and used + needed > room:
                    self._lines.append(_Line(""))
                    used = 0
                self._lines[-1].entries.append((series, text))
                widest = max(widest, used + needed)
                used += needed + _GAP * self._em
        marks = wrap("; ".join(chart.marks), width, self._size).splitlines()
        self._lines += map(_Line, marks)
        self._width = max([self._indent + widest, *(inches_of(line, self._size) for line in marks)])

    @property
    def height(self) -> float:
        return float(_LEADING * self._em * sum(line.rows for line in self._lines))

    def draw(self, figure: Figure, top: float) -> None:
        """Centred, from this many inches below the top."""
        width, height = figure.get_size_inches()
        left = (width - self._width) / 2
        for line in self._lines:
            middle = 1 - (top + _LEADING * self._em * line.rows / 2) / height
            figure.text(left / width, middle, line.heading, size=self._size, va="center_baseline", color="#444444")
            if line.entries:
                figure.legend([panels.handle(series, self._chart) for series, _ in line.entries],
                              [literal(text) for _, text in line.entries], ncol=len(line.entries), loc="center left",
                              bbox_to_anchor=((left + self._indent) / width, middle), handlelength=_HANDLE,
                              handletextpad=_PAD, columnspacing=_GAP, borderpad=0, borderaxespad=0)
            top += _LEADING * self._em * line.rows
