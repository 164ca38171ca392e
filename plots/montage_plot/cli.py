"""The command line of montage-plot."""

import argparse
from pathlib import Path
from typing import Optional, Sequence

from montage_common.program import ArgumentParser, run_program


def main(arguments: Optional[Sequence[str]] = None) -> int:
    return run_program("montage-plot", lambda: _plot(_parse(arguments)))


def _parse(arguments: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = ArgumentParser("montage-plot",
                            "Draws each CSV file of results as PNG and PDF, and writes report.html and claims.json.")
    add = parser.add_argument
    add("results", type=Path, metavar="DIR", help="a result folder, or one CSV file")
    add("--compare", type=Path, metavar="BASELINE", help="draw DIR against this folder, and write comparison.html")
    add("--out", type=Path, metavar="DIR", help="default: beside the results, or in their subfolder 'comparison'")
    add("--x", metavar="PARAMETER", help="this and the options below take the place of the config's [plot] table")
    add("--y", action="append", default=[], metavar="COLUMN", help="may be repeated, for a panel each")
    add("--series", action="append", default=[], metavar="PARAMETER", help="may be repeated")
    add("--scale", choices=("linear", "log"), help="of the y axis")
    return parser.parse_args(arguments)


def _plot(options: argparse.Namespace) -> int:
    # pandas and matplotlib take a second to load, which --help and a wrong call need not wait for.
    from .folders import Plotter
    from .layout import Choices

    plotter = Plotter(Choices(options.x, options.y, options.series, options.scale))
    beside = options.results.parent if options.results.is_file() else options.results
    if options.compare:
        plotter.compare(options.results, options.compare, options.out or beside / "comparison")
    else:
        plotter.report(options.results, options.out or beside)
    return 2 if plotter.refusals else 0
