"""The command line of montage-plot."""

import argparse
import re
from pathlib import Path
from typing import Optional, Sequence

from montage_common.program import ArgumentParser, run_program
from montage_common.text import one_line

from .style import Style

# LaTeX prints \the\columnwidth in points.
_INCHES = {"": 1, "in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_NARROWEST, _WIDEST = 1.5, 24


def main(arguments: Optional[Sequence[str]] = None) -> int:
    return run_program("montage-plot", lambda: _plot(_parse(arguments)))


def _parse(arguments: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = ArgumentParser("montage-plot",
                            "Draws each CSV file of results as PNG and PDF, and writes report.html and claims.json.")
    add = parser.add_argument
    add("results", type=Path, metavar="DIR", help="a result folder, or one CSV file")
    add("--compare", type=Path, metavar="BASELINE", help="draw DIR against this folder, and write comparison.html")
    add("--drift", type=_share, metavar="PERCENT",
        help="with --compare, the margin for runs made apart, such as 2%%; default: 5%%, or more on a busy machine")
    add("--out", type=Path, metavar="DIR", help="default: beside the results, or in their subfolder 'comparison'")
    add("--style", choices=("screen", "paper"), default="screen",
        help="paper: a column wide, with the title and caption in NAME.caption.tex")
    add("--width", type=_inches, metavar="LENGTH", help="in in, cm, mm or pt; default for a paper: 3.33in")
    add("--table", choices=("latex", "markdown"), action="append", default=[],
        help="write the numbers to NAME.tex or NAME.md too; may be repeated")
    add("--x", metavar="PARAMETER", help="this and the options below take the place of the config's [plot] table")
    add("--y", action="append", default=[], metavar="COLUMN", help="may be repeated, for a panel each")
    add("--series", action="append", default=[], metavar="PARAMETER", help="may be repeated")
    add("--scale", choices=("linear", "log"), help="of the y axis")
    add("--only", action="append", default=[], metavar="SERIES", help="a system or plug-in to draw; may be repeated")
    add("--baseline", metavar="SERIES", help="give the others' ratios to this one, with intervals and p-values")
    add("--label", type=_renaming, action="append", default=[], metavar="SERIES=TEXT", help="may be repeated")
    return parser.parse_args(arguments)


def _inches(text: str) -> float:
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) *(in|cm|mm|pt|)", text.strip().lower().replace(",", "."))
    if not match or not _NARROWEST <= (inches := float(match[1]) * _INCHES[match[2]]) <= _WIDEST:
        raise argparse.ArgumentTypeError(f"'{text}' is no length of {_NARROWEST} to {_WIDEST} inches; write one such "
                                         "as 3.33in, 84mm or 241pt")
    return inches


def _share(text: str) -> float:
    if not (match := re.fullmatch(r"([0-9]{0,4}\.?[0-9]{1,4}) *%|0", text.strip().replace(",", "."))):
        raise argparse.ArgumentTypeError(f"'{text}' is no percentage; write one such as 5%")
    return float(match[1] or 0) / 100


def _renaming(text: str) -> tuple[str, str]:
    """The name ends at the last =, since a mix has some too."""
    name, _, label = map(one_line, text.rpartition("="))
    if not name or not label:
        raise argparse.ArgumentTypeError(f"'{text}' renames nothing; write a name and a label, as in libmine.so=Mine")
    return name, label


def _plot(options: argparse.Namespace) -> int:
    # pandas and matplotlib take a second to load, which --help and a wrong call need not wait for.
    from .folders import Plotter
    from .layout import Choices

    plotter = Plotter(Choices(options.x, options.y, options.series, options.scale, dict(options.label), options.only,
                              options.baseline), Style(options.style == "paper", options.width), options.table)
    beside = options.results.parent if options.results.is_file() else options.results
    if options.compare:
        plotter.compare(options.results, options.compare, options.out or beside / "comparison", options.drift)
    else:
        plotter.report(options.results, options.out or beside)
    return 2 if plotter.refusals else 0
