"""`make bench`: prints each measured ratio beside its target, as a Markdown table."""

import sys
from pathlib import Path

from montage_common.program import ArgumentParser, BadInput, run_program
from montage_targets.measure import Measurements
from montage_targets.targets import Target, Trials, disk_targets, memory_targets


def readable(number: float) -> str:
    if number >= 1e6:
        return f"{number / 1e6:,.2f} M"
    return f"{number:,.0f}" if number >= 1000 else f"{number:.3g}"


def row(target: Target, measured: Measurements) -> list[str]:
    ours, yardstick = target.ours.value(measured), target.yardstick.value(measured)
    yardstick_name = target.yardstick_name
    if len(target.yardstick.commands) > 1:
        best = target.yardstick.best(measured)
        yardstick_name += f" ({best[best.index('--system') + 1]})"
    verdict = "" if not target.bound() else "met" if target.is_met(ours / yardstick) else "missed"
    return [target.name, readable(ours), yardstick_name, readable(yardstick), f"{ours / yardstick:.3g}", target.bound(),
            verdict]


def main() -> int:
    parser = ArgumentParser("montage_targets", "Measure nbMontage against its speed and memory targets.")
    parser.add_argument("programs", type=Path, help="the folder with montage-bench and montage-micro")
    parser.add_argument("--rounds", type=int, default=5, help="of every measurement; the median counts [5]")
    parser.add_argument("--seconds", type=float, default=1, help="of each trial [1]")
    parser.add_argument("--only", default="", metavar="TEXT", help="the targets whose names contain this")
    parser.add_argument("--disk", metavar="DIR", help="compare with LMDB in this directory instead")
    arguments = parser.parse_args()

    measured = Measurements(arguments.programs)
    run = Trials(arguments.seconds)
    targets = disk_targets(run, arguments.disk) if arguments.disk else memory_targets(run, measured.pairs())
    targets = [target for target in targets if arguments.only in target.name]
    if not targets or arguments.rounds < 1:
        raise BadInput("there is nothing to measure; give --only part of a target's name, and --rounds 1 or more")
    measured.take((command for target in targets for command in (*target.ours.commands, *target.yardstick.commands)),
                  arguments.rounds)
    header = ["nbmontage", "measured", "yardstick", "measured", "ratio", "target", ""]
    for cells in (header, ["---"] * len(header), *(row(target, measured) for target in targets)):
        print("|", " | ".join(cells), "|")
    return 0


if __name__ == "__main__":
    sys.exit(run_program("montage_targets", main))
