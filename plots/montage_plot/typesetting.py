"""Captions and tables as LaTeX and Markdown."""

import math
import re
import string
import textwrap
import unicodedata
from typing import Iterable, Iterator, Sequence

from .chart import Chart
from .output import SIGNATURE
from .tables import Grid

# At \footnotesize, in points, of which TeX has 72.27 to the inch.
_LETTER, _GAP = 4.25, 6
_UNUSUAL = {**dict.fromkeys(" .,:()fijlrt", 2.9), **dict.fromkeys(f"{string.ascii_uppercase}mw±<†∞%", 6.6)}

# Set as mathematics where TeX's text fonts would need a bitmap font, or have no such letter.
_LATEX = {"\\": r"$\backslash$", "~": r"$\sim$", "^": r"\^{}", "µ": r"$\mu$", "×": r"$\times$", "±": r"$\pm$",
          "†": r"$\dagger$", "≈": r"$\approx$", "∞": r"$\infty$", "–": "--", "—": "---", '"': "''", "$": r"$\$$",
          "[": "{[}", "*": "{*}",  # Either would be an argument of the \\ before it.
          **{letter: f"${letter}$" for letter in "<>|"}, **{letter: f"\\{letter}" for letter in "&%#_"},
          **{letter: f"$\\{letter}$" for letter in "{}"}}
_GREEK = {letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
          for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
_LATEX.update({letter: f"$\\{name.title() if letter.isupper() else name}$" for letter, name in _GREEK.items()})

_WHOSE_NOTES = "Notes of the nbMontage suite, in which the paper is Cai et al., DISC 2021:"


def figure_caption(chart: Chart) -> bytes:
    notes = chart.notes
    if any(re.search(r"\b(paper|ours?|published)\b", series.look.note) for series in chart.legend):
        notes.insert(0, _WHOSE_NOTES)
    return latex_text(f"{chart.title.rstrip('.')}.", chart.caption, chart.guarantees, *notes)


def latex_text(*sentences: str) -> bytes:
    """For the inside of a \\caption, so it has no empty line."""
    return _latex_file(map(_latex, filter(None, sentences)))


def latex_table(grids: Sequence[Grid], inches: float) -> bytes:
    """One tabular for booktabs. Columns that the width has no room for go on below."""
    room = 72.27 * inches + _GAP  # No gap follows the last column.
    blocks = [block for grid in grids for block in _narrowed(grid, room)]
    widths = _widths([row for block in blocks for row in (block.header, *block.rows)])
    spare = room - sum(widths[1:])
    is_wrapped = widths[0] > spare
    first = f"p{{{max(40, spare - _GAP):.0f}pt}}" if is_wrapped else "l"

    def line(cells: list[str]) -> str:
        padded = [*map(_latex, cells), *[""] * (len(widths) - len(cells))]
        return r"\raggedright " * is_wrapped + " & ".join(padded) + r" \\"

    lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
             rf"\begin{{tabular}}{{@{{}}{first}l{'r' * (len(widths) - 2)}@{{}}}}", r"\toprule"]
    for last, block in zip([None, *blocks], blocks):
        if not last or block.header != last.header:
            lines += [r"\midrule"] * bool(last) + [line(block.header)]
        lines.append(r"\midrule")
        lines += [rf"\multicolumn{{{len(widths)}}}{{@{{}}l@{{}}}}{{\emph{{{_latex(part)}}}}} \\"
                  for part in textwrap.wrap(block.title, int((room - _GAP) / _LETTER))]
        lines += map(line, block.rows)
    return _latex_file([*lines, r"\bottomrule", r"\end{tabular}}%"])


def markdown_table(grids: Sequence[Grid], caption: str) -> bytes:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    lines = [f"<!-- {SIGNATURE} -->"]
    for grid in grids:
        lines += ["", f"**{_markdown(grid.title)}**", "", line(grid.header),
                  line(["---"] * 2 + ["---:"] * (len(grid.header) - 2)), *map(line, grid.rows)]
    return "\n".join([*lines, "", _markdown(caption), ""]).encode()


def _narrowed(grid: Grid, room: float) -> Iterator[Grid]:
    """The first two columns name a row, and are in every piece."""
    widths = _widths([grid.header, *grid.rows])
    count = len(widths) - 2
    most = count if grid.is_whole else max(1, int((room - sum(widths[:2])) / max(widths[2:])))
    step = math.ceil(count / math.ceil(count / most))
    for start in range(2, len(widths), step):
        header, *rows = ([*row[:2], *row[start:start + step]] for row in (grid.header, *grid.rows))
        yield Grid(grid.title, header, [row for row in rows if any(row[2:])])


def _widths(rows: Sequence[list[str]]) -> list[float]:
    return [_GAP + max(sum(_UNUSUAL.get(letter, _LETTER) for letter in row[index]) for row in rows if index < len(row))
            for index in range(max(map(len, rows)))]


def _latex_file(lines: Iterable[str]) -> bytes:
    return "\n".join([f"% {SIGNATURE}, which replaces this file. To edit it, make a copy.", *lines, ""]).encode()


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in unicodedata.normalize("NFC", text))
    return re.sub(r",(?=[a-z])", r",\\allowbreak ", escaped).replace("?`", "?{}`").replace("!`", "!{}`")


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)
