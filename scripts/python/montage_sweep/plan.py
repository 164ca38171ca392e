"""Turns an experiment into its trials, in the order in which they run."""

import hashlib
import itertools
from pathlib import Path
from typing import Callable, Iterator, Optional

from montage_common.columns import Row
from montage_common.program import BadInput, say, suggest
from montage_common.text import read_text

from . import parameters
from .bench import identify
from .config import Axes, Experiment, check_trial_count
from .parameters import MAX_THREADS, PARAMETERS, Point, Value
from .source import MAX_BYTES
from .trial import Trial

# Left out of a build that lacks their libraries.
_OPTIONAL_SYSTEMS = ("tbb", "lmdb")

_PAIR = ("structure", "system")

# Rough costs on DRAM, for the expected time.
_SECONDS_TO_START = 0.25
_SECONDS_PER_ITEM = 3e-6
_SECONDS_PER_OPERATION = 2e-6
_SECONDS_PER_CRASH = 0.002


def paper_threads(cpus: int, cores: int, packages: int) -> list[int]:
    """1, 2, 4, 8, 16, 20, 30, 40 on the paper's package of 20 cores and 40 CPUs, and the like on any other machine.

    That is powers of two, all of a package's cores, half and then all of their siblings, and the same two full
    points for each further package."""
    package_cores, package_cpus = max(1, cores // packages), max(1, cpus // packages)
    counts = {2**power for power in range(package_cores.bit_length())} | {(package_cores + package_cpus) // 2, cpus}
    for package in range(packages):
        counts |= {package * package_cpus + package_cores, (package + 1) * package_cpus}
    return sorted(count for count in counts if count <= cpus)


def make_trials(experiment: Experiment, pairs: set[tuple[str, str]], machine: Callable[[], Row],
                time_limit: Optional[float]) -> list[Trial]:
    """Every point is run once before any is run again, and the systems take turns within a round, in an order that
    rotates. A machine that drifts through the night then touches all systems alike."""
    rounds = _rounds(experiment, pairs, machine)
    points = [point for members in rounds for point in members]
    check_trial_count(experiment.trials * len(points), experiment.path)
    if not points:
        raise BadInput(f"{experiment.path}: this build has none of its systems; install their libraries and rebuild")
    varying = [flag for flag in PARAMETERS if flag not in _PAIR and len({point.get(flag) for point in points}) > 1]
    workloads = {path: _digest(Path(str(path))) for path in {point.get("ycsb") for point in points} if path}

    trials = []
    for number, (repeat, members) in enumerate(itertools.product(range(1, experiment.trials + 1), rounds)):
        turn = (repeat - 1 + number % len(rounds)) % len(members)
        for point in members[turn:] + members[:turn]:
            point = {**point, "seed": point.get("seed", repeat)}
            timed, untimed = _timed_seconds(experiment.command, point), _untimed_seconds(experiment.command, point)
            # Generous towards set-up, which on a slow medium takes far longer than expected.
            limit = time_limit or experiment.time_limit or round(60 + 2 * timed + 50 * untimed)
            identity = identify("t", experiment.command, parameters.cells(point), repeat,
                                workloads.get(point.get("ycsb", "")))
            trials.append(Trial(identity, experiment.command, point, repeat, number, _label(point, varying),
                                timed + untimed, limit))
    return trials


def _rounds(experiment: Experiment, pairs: set[tuple[str, str]], machine: Callable[[], Row]) -> list[list[Point]]:
    rounds: dict[frozenset[tuple[str, Value]], dict[tuple[str, str], Point]] = {}
    for axes in experiment.groups:
        _check_names(experiment, axes, pairs)
        if "threads" in axes:
            axes = {**axes, "threads": list(dict.fromkeys(_thread_counts(axes["threads"], machine)))}
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values))
            pair = str(point["structure"]), str(point["system"])
            if pair in pairs:
                setting = frozenset(item for item in point.items() if item[0] not in _PAIR)
                rounds.setdefault(setting, {})[pair] = point
    return [list(members.values()) for members in rounds.values()]


def _check_names(experiment: Experiment, axes: Axes, pairs: set[tuple[str, str]]) -> None:
    """Lists of structures and systems stand for the pairs that exist, but every name must be in one."""
    locate = experiment.source.locate_name
    absent = [name for name in _OPTIONAL_SYSTEMS if name in axes["system"] and all(name != pair[1] for pair in pairs)]
    for name in absent:
        say(f"{experiment.name}: {name} is not in this build of montage-bench, and is left out")
    named = [[str(name) for name in axes[flag] if name not in absent] for flag in _PAIR]
    for side, flag in enumerate(_PAIR):
        known = {pair[side] for pair in pairs}
        for name in named[side]:
            if name not in known:
                raise BadInput(f"{locate(name)}: unknown {flag} '{name}'; {suggest(name, known)}")
    for side in (1, 0):
        for name in named[side]:
            partners = sorted(pair[1 - side] for pair in pairs if pair[side] == name)
            if named[1 - side] and set(partners).isdisjoint(named[1 - side]):
                raise BadInput(f"{locate(name)}: {name} does not go with {' or '.join(named[1 - side])}; "
                               f"it goes with {', '.join(partners)}")


def _thread_counts(written: list[Value], machine: Callable[[], Row]) -> Iterator[int]:
    for value in written:
        if isinstance(value, str):
            cpus, cores, packages = (int(machine()[name]) for name in ("cpus", "cores", "packages"))
            scaled = {"paper": paper_threads(cpus, cores, packages), "cores": [cores], "cpus": [cpus]}[value]
            yield from (min(count, MAX_THREADS) for count in scaled)
        else:
            yield int(value)


def _digest(workload: Path) -> str:
    return hashlib.sha256(read_text(workload, MAX_BYTES).encode()).hexdigest()


def _label(point: Point, varying: list[str]) -> str:
    shown = parameters.cells({flag: point[flag] for flag in varying if flag in point})
    return " ".join([f"{point['structure']}/{point['system']}", *(f"{name}={cell}" for name, cell in shown.items())])


def _timed_seconds(command: str, point: Point) -> float:
    if command != "run":
        return 0
    return float(point.get("seconds", 0 if "operations" in point else 1))


def _untimed_seconds(command: str, point: Point) -> float:
    if command == "crash":
        return _SECONDS_TO_START + _SECONDS_PER_CRASH * int(point.get("crashes", 1000))
    if command == "recover":
        items = int(point.get("items", 10**6))
    else:
        usual = 2000 if "queue" in str(point["structure"]) else int(point.get("keys", 10**6)) // 2
        items = int(point.get("prefill", usual))
    operations = 0 if "seconds" in point else int(point.get("operations", 0))
    kilobytes = max(1, int(point.get("value-size", 0)) / 1024)
    return _SECONDS_TO_START + (_SECONDS_PER_ITEM * items + _SECONDS_PER_OPERATION * operations) * kilobytes
