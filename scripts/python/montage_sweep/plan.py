"""Turns an experiment into its trials, in the order in which they run."""

import itertools
import os
from dataclasses import replace
from typing import Callable, Collection, Iterator, Mapping, Optional

from montage_common.columns import Row
from montage_common.program import BadInput, say, suggest

from .config import Axes, Experiment, check_trial_count
from .parameters import MAX_THREADS, OF_PLUGINS, Point, Value, known
from .trial import Trial

Pairs = Collection[tuple[str, str]]

_PAIR = ("structure", "system")
_RIVAL = (*_PAIR, *OF_PLUGINS)  # what takes turns within a round


def paper_threads(cpus: int, cores: int, packages: int) -> list[int]:
    """1, 2, 4, 8, 16, 20, 30, 40 on the paper's package of 20 cores and 40 CPUs, and the like on any other machine.

    That is powers of two, all of a package's cores, half and then all of their siblings, and the same two full
    points for each further package."""
    package_cores, package_cpus = max(1, cores // packages), max(1, cpus // packages)
    counts = {2**power for power in range(package_cores.bit_length())} | {(package_cores + package_cpus) // 2, cpus}
    for package in range(packages):
        counts |= {package * package_cpus + package_cores, (package + 1) * package_cpus}
    return sorted(count for count in counts if count <= cpus)


def make_trials(experiment: Experiment, pairs: Pairs, machine: Callable[[], Row],
                left_out: Optional[Mapping[str, str]] = None) -> list[Trial]:
    """Every point is run once before any is run again, and the systems take turns within a round, in an order that
    rotates. A machine that drifts through the night then touches all systems alike."""
    left_out = left_out or {}
    for name, reason in left_out.items():
        if any(name in axes["system"] for axes in experiment.groups):
            say(f"{experiment.name}: {name} is not in this build of montage-bench, and is left out: {reason}")
    for axes in experiment.groups:
        _check_names(experiment, axes, pairs, left_out)
    rounds = _rounds(experiment, pairs, machine)
    points = [point for members in rounds for point in members]
    check_trial_count(experiment.trials * len(points), experiment.path)
    if any("plugin" in axes for axes in experiment.groups) and not any("plugin" in point for point in points):
        raise BadInput(f"{experiment.path}: no point would load 'plugin'; add the structure plugin and the system "
                       "pibench")
    varying = [parameter.column for flag, parameter in known().items()
               if flag not in _PAIR and len({point.get(flag) for point in points}) > 1]

    trials: list[Trial] = []
    for number, (repeat, members) in enumerate(itertools.product(range(1, experiment.trials + 1), rounds)):
        turn = (repeat - 1 + number % len(rounds)) % len(members)
        trials += [Trial(experiment.command, {**point, "seed": point.get("seed", repeat)}, repeat, number, varying,
                         place) for place, point in enumerate(members[turn:] + members[:turn], start=len(trials))]
    return trials


def baseline_trials(experiment: Experiment, trials: list[Trial], pairs: Pairs, plugin: Optional[str]) -> list[Trial]:
    """The same trials for a build that has these pairs, with `plugin` in place of the config's, or of its namesake."""
    replaced = {str(trial.point["plugin"]) for trial in trials if plugin and "plugin" in trial.point}
    if plugin and len(replaced) > 1:
        replaced = {path for path in replaced if os.path.basename(path) == os.path.basename(plugin)}
        if len(replaced) != 1:
            raise BadInput(f"{experiment.path} has several plug-ins, and {plugin} has the name of {len(replaced)}; "
                           "give it the file name of the one that it stands for, in another folder")
    return [replace(trial, point={**trial.point, **({"plugin": plugin} if plugin else {})}) for trial in trials
            if (trial.point["structure"], trial.point["system"]) in pairs
            and (not plugin or trial.point.get("plugin") in replaced)]


def _rounds(experiment: Experiment, pairs: Pairs, machine: Callable[[], Row]) -> list[list[Point]]:
    rounds: dict[frozenset[tuple[str, Value]], dict[object, Point]] = {}
    for axes in experiment.groups:
        if "threads" in axes:
            axes = {**axes, "threads": list(dict.fromkeys(_thread_counts(axes["threads"], machine)))}
        for values in itertools.product(*axes.values()):
            point = _without_the_ignored(dict(zip(axes, values)))
            if (point["structure"], point["system"]) in pairs:
                setting = frozenset(item for item in point.items() if item[0] not in _RIVAL)
                rounds.setdefault(setting, {})[tuple(map(point.get, _RIVAL))] = point
    return [list(members.values()) for members in rounds.values()]


def _without_the_ignored(point: Point) -> Point:
    """So that a point runs once, and not once for each value of an axis that does not concern it."""
    ignored = [*(OF_PLUGINS if point["structure"] != "plugin" else ()),
               *(("skew", "hot-operations") if point.get("distribution") == "uniform" else ())]
    return {flag: value for flag, value in point.items() if flag not in ignored}


def _check_names(experiment: Experiment, axes: Axes, pairs: Pairs, left_out: Collection[str]) -> None:
    """Lists of structures and systems stand for the pairs that exist, but every name must be in one."""
    locate = experiment.source.locate_name
    named = [[str(name) for name in axes["structure"]], [str(name) for name in axes["system"] if name not in left_out]]
    for side, flag in enumerate(_PAIR):
        known = {pair[side] for pair in pairs}
        for name in named[side]:
            if name not in known:
                raise BadInput(f"{locate(name)}: unknown {flag} '{name}'; {suggest(name, known)}")
    # A structure may be there for a system that was left out.
    for side in (1, 0) if len(named[1]) == len(axes["system"]) else (1,):
        for name in named[side]:
            partners = sorted(pair[1 - side] for pair in pairs if pair[side] == name)
            if set(partners).isdisjoint(named[1 - side]):
                raise BadInput(f"{locate(name)}: {name} does not go with {' or '.join(named[1 - side])}; "
                               f"it goes with {', '.join(partners)}")


def _thread_counts(written: list[Value], machine: Callable[[], Row]) -> Iterator[int]:
    for value in written:
        if isinstance(value, str):
            cpus, cores, packages = (int(machine()[name]) for name in ("cpus", "cores", "packages"))
            package = int(machine().get("package_cpus") or max(1, cpus // packages))
            scaled = {"paper": paper_threads(cpus, cores, packages), "package": [package], "cores": [cores],
                      "cpus": [cpus]}[value]
            yield from (min(count, MAX_THREADS) for count in scaled)
        else:
            yield int(value)
