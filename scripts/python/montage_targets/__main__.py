"""`make bench`: prints each measurement beside its target, as a Markdown table. The status is 1 if one is missed."""

import argparse
import sys
from pathlib import Path
from typing import Optional, Sequence

from montage_common.program import ArgumentParser, BadInput, counted, run_program, say
from montage_targets.measure import Measurements
from montage_targets.quantities import Quantity, Target, median
from montage_targets.targets import Trials, disk_targets, memory_targets

_HEADER = ["nbmontage, unless named", "measured", "yardstick", "measured", "ratio", "target", ""]


def readable(number: Optional[float]) -> str:
    if number is None:
        return ""
    if number >= 1e6:
        return f"{number / 1e6:,.2f} M"
    return f"{number:,.0f}" if number >= 1000 else f"{number:.3g}"


def row(target: Target, measured: Measurements) -> list[str]:
    rounds = target.rounds(measured)
    cells = [target.name, readable(median(target.ours.values(measured, rounds))), "", "", ""]
    if target.yardstick:
        which = ""
        if isinstance(target.yardstick, Quantity) and len(target.yardstick.commands) > 1:
            best = target.yardstick.best(measured, rounds)
            which = f" ({best[best.index('--system') + 1]})"
        cells[2:] = (target.yardstick_name + which, readable(median(target.yardstick.values(measured, rounds))),
                     readable(median(target.results(measured))))
    return [*cells, target.bound(), target.verdict(measured)]


def chosen(targets: list[Target], only: list[str], skip: list[str]) -> list[Target]:
    def has_any(target: Target, texts: list[str]) -> bool:
        return any(text.casefold() in target.title.casefold() for text in texts)

    for text in (*only, *skip):
        if not any(has_any(target, [text]) for target in targets):
            raise BadInput(f"no target has '{text}' in its name; --list shows them")
    kept = [target for target in targets if has_any(target, only or [""]) and not has_any(target, skip)]
    if not kept:
        raise BadInput("--skip leaves no target; skip fewer")
    return kept


def take_rounds(targets: list[Target], measured: Measurements, rounds: int) -> None:
    for number in range(1, rounds + 1):
        measured.take_round((command for target in targets for command in target.commands), number, rounds)
        if number == rounds // 2 + 1:
            targets = [target for target in targets if target.in_doubt(measured)]


def parse(arguments: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = ArgumentParser("montage_targets", "Measure nbMontage against its speed and memory targets.")
    add = parser.add_argument
    add("programs", type=Path, help="the folder with montage-bench and montage-micro")
    add("--rounds", type=int, default=5,
        help="the median of so many counts; those that could not change a verdict are left out [5]")
    add("--seconds", type=float, default=1, help="of each trial [1]")
    add("--only", action="append", default=[], metavar="TEXT",
        help="the targets whose names contain this; may be repeated")
    add("--skip", action="append", default=[], metavar="TEXT", help="all but those; may be repeated")
    add("--list", action="store_true", help="name the targets, and measure nothing")
    add("--rows", type=Path, metavar="FILE", help="keep every trial's row in this new CSV file")
    add("--disk", metavar="DIR", help="compare with LMDB in this directory instead")
    options = parser.parse_args(arguments)
    if options.rounds < 1 or not options.seconds > 0:
        parser.error("--rounds and --seconds must be more than 0")
    return options


def main(arguments: Optional[Sequence[str]] = None) -> int:
    options = parse(arguments)
    measured = Measurements(options.programs)
    run, pairs = Trials(options.seconds), measured.pairs()
    targets = disk_targets(run, options.disk) if options.disk else memory_targets(run, pairs)
    targets = chosen(targets, options.only, options.skip)
    for system, reason in measured.left_out().items():
        if any(system in target.systems for target in targets):
            say(f"{system} is not in this build, so its targets are left out: {reason}")
            targets = [target for target in targets if system not in target.systems]
    if not targets:
        raise BadInput("there is nothing to measure; install the missing library and rebuild")
    if options.list:
        print("\n".join(target.title for target in targets))
        return 0

    if options.rows:
        measured.keep_rows_in(options.rows)
    take_rounds(targets, measured, options.rounds)
    for cells in (_HEADER, ["---"] * len(_HEADER), *(row(target, measured) for target in targets)):
        print("|", " | ".join(cells), "|", flush=True)
    unmet = [target.title for target in targets if target.verdict(measured) not in ("", "met")]
    if unmet:
        say(f"{counted(len(unmet), 'target')} not met: {'; '.join(unmet)}")
    return 1 if unmet else 0


if __name__ == "__main__":
    sys.exit(run_program("montage_targets", main))
