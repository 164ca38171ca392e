"""The command line of montage-sweep."""

import argparse
import contextlib
import functools
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import Callable, Optional, Sequence

from montage_common.columns import Row
from montage_common.program import ArgumentParser, BadInput, run_program, say, suggest
from montage_common.text import fold_key

from . import config, forecast, parameters
from .bench import MEMORY_DIRECTORY, Bench, heap_directory
from .parameters import Point
from .plan import baseline_trials, make_trials
from .slurm import Slurm, as_on_a_node
from .store import BASELINE, Store, lock_folder
from .sweep import Sweep

_RESULTS = Path("results")

# What each medium is, and the profile that suits it.
_MEDIA = {
    "pmem": ("persistent memory", "paper"),
    "emulated": ("emulated persistent memory, which shows behaviour but never speed, so long trials would tell no more",
                 "quick"),
    "tmpfs": ("tmpfs: real write-back instructions against DRAM, not persistent memory", "quick"),
    "disk": ("an ordinary disk, on which few of the systems run", "quick"),
}


def main(arguments: Optional[Sequence[str]] = None) -> int:
    return run_program("montage-sweep", lambda: _sweep(_parse(arguments)))


def _parse(arguments: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = ArgumentParser("montage-sweep", "Runs every trial of each config through montage-bench, into one CSV file "
                            "for each. If it is stopped, the same command goes on from there.")
    add = parser.add_argument
    add("configs", nargs="+", metavar="CONFIG", help="a TOML file, or the name of a shipped experiment")
    add("--profile", type=lambda name: fold_key(name, "-"),
        help="quick (the default), paper, tiny, or another that the configs define")
    add("--profile-by-medium", action="store_true", help="name the medium; on persistent memory, default to paper")
    add("--caches", type=_explained(parameters.one_of(("volatile", "durable", "auto"))), metavar="KIND",
        help="volatile, durable or auto, for every point whose config does not say")
    add("--heap-node", type=_explained(parameters.count()), metavar="N", help="likewise")
    add("--report", action="store_true", help="run montage-plot after the first pass, between later ones, and last")
    add("--out", type=Path, metavar="DIR",
        help="the result folder (default: in results/, named after the profile, caches and heap node)")
    add("--dry-run", action="store_true", help="check the configs, print the count and the time, and run nothing")
    add("--time-limit", type=_explained(parameters.seconds), metavar="SECONDS",
        help="for each trial, in place of the config's")
    add("--attempts", type=_explained(parameters.count(1, 100)), default=3, metavar="N",
        help="the most for a trial that other programs starve of CPU time (default: 3)")
    add("--retry-failed", action="store_true", help="run again the trials that failed or hung")
    add("--set-aside", action="store_true",
        help="move results of another build, machine or parameter set to DIR/earlier-N, and start again")
    add("--format-device", action="store_true", help="let the heap be a Device DAX node, destroying what it holds")
    add("--slurm", action="store_true", help="run the trials as Slurm job arrays, on exclusive nodes")
    add("--sbatch", action="append", default=[], metavar="OPTION", help="for sbatch, as in --sbatch=--partition=pmem")
    add("--max-jobs", type=_explained(parameters.count(1)), metavar="N",
        help="queued at one time (default: as many as the cluster takes)")
    add("--bench", default="montage-bench", metavar="PROGRAM", help="default: the one beside this program, or on PATH")
    add("--baseline-bench", metavar="PROGRAM", help=f"another build, to take turns with that one, into DIR/{BASELINE}")
    add("--baseline-plugin", type=lambda path: str(Path(path).absolute()), metavar="FILE.so",
        help="likewise, in place of the config's plug-in")
    options = parser.parse_intermixed_args(arguments)
    if (options.sbatch or options.max_jobs) and not options.slurm:
        parser.error(f"{'--sbatch' if options.sbatch else '--max-jobs'} needs --slurm")
    if options.format_device and options.slurm:
        parser.error("--format-device is not for --slurm, which could destroy the device of any node")
    return options


def _explained(read: Callable[[object], object]) -> Callable[[str], object]:
    def parse(word: str) -> object:
        try:
            return read(word)
        except ValueError as remedy:
            raise argparse.ArgumentTypeError(f"it cannot be '{word}'; {remedy}") from None
    return parse


def _find_config(name: str) -> Path:
    path = Path(name)
    folder = os.environ.get("MONTAGE_CONFIGS")
    if not folder or path.name != name or os.path.isfile(path):
        return path
    shipped = {file.stem: file for file in Path(folder).glob("*.toml")}
    key = fold_key(name, "-").removesuffix(".toml")
    if key not in shipped:
        raise BadInput(f"'{name}' is neither a file nor a shipped experiment; {suggest(key, shipped)}")
    return shipped[key]


def _sweep(options: argparse.Namespace) -> int:
    parameters.PROGRAMS.append(options.bench)
    paths = [_find_config(name) for name in options.configs]
    profile = options.profile or "quick"
    experiments = [config.load(path, profile) for path in paths]  # A fault is found before any wait for a node.
    bench = Bench(options.bench, options.format_device)
    plotter = _find_plotter() if options.report else None
    defaults = _defaults(options)
    slurm = Slurm(bench, options.sbatch, options.max_jobs, heap_directory(defaults)) if options.slurm else None

    @functools.lru_cache(maxsize=None)
    def login_node() -> Row:
        say(f"a dry run asks no node, so the profile and the threads are those of this machine's {MEMORY_DIRECTORY}")
        return bench.origin({"heap-dir": MEMORY_DIRECTORY})

    @functools.lru_cache(maxsize=None)
    def machine(folder: Path) -> Row:
        if not slurm:
            return bench.origin(defaults)
        return (slurm.known_node(folder) or login_node()) if options.dry_run else slurm.node(folder)

    def origin(program: Bench, point: Point) -> Row:
        if not slurm:
            return program.origin(point)
        heap_dir = as_on_a_node(heap_directory(point))
        return {"build_id": program.build_id, **({"heap_dir": heap_dir} if heap_dir else {})}

    if options.profile_by_medium:
        place = machine(options.out or _RESULTS)
        meaning, usual = _MEDIA.get(place["medium"], (place["medium"], "quick"))
        profile = options.profile or usual
        print(f"medium: {place['heap_dir']} ({meaning})\nprofile: {profile}", flush=True)
        experiments = [config.load(path, profile) for path in paths]

    folder = options.out or _RESULTS / "-".join([profile, *(f"{flag}-{value}" for flag, value in defaults.items())])
    plans = [(experiment, make_trials(experiment, bench.pairs, lambda: machine(folder), bench.left_out))
             for experiment in (written.with_defaults(defaults) for written in experiments)]
    plans = [(experiment, trials) for experiment, trials in plans if trials]
    if not plans:
        raise BadInput(f"{paths[0]}: this build has none of its systems; install their libraries and rebuild")
    stores = _stores(folder, bench, plans, options)

    reports = [["--", str(folder)]]
    if any(store.baseline_of for store in stores):
        reports.append([f"--compare={folder / BASELINE}", *reports[0]])
    sweep = Sweep(folder, stores, functools.partial(_draw, plotter, reports) if plotter else None)
    with contextlib.nullcontext() if options.dry_run else lock_folder(folder):
        for store in stores:
            store.resume(origin, options.set_aside, options.retry_failed)
        sweep.announce(runs_here=not slurm)
        if options.dry_run:
            return 0
        status = sweep.run(functools.partial(slurm.run, folder, stores)) if slurm else sweep.run(sweep.run_here)
    if reports[1:] and not plotter:
        say("to compare the two: " + shlex.join(["montage-plot", str(folder), "--compare", str(folder / BASELINE)]))
    return status


def _stores(folder: Path, bench: Bench, plans: list[forecast.Plan], options: argparse.Namespace) -> list[Store]:
    """One for each plan, with its trials checked, and after them any baseline's."""
    other = Bench(options.baseline_bench, options.format_device) if options.baseline_bench else bench
    counterparts = [(experiment, baseline_trials(experiment, trials, other.pairs, options.baseline_plugin))
                    for experiment, trials in plans if options.baseline_bench or options.baseline_plugin]
    if counterparts and not any(trials for _, trials in counterparts):
        raise BadInput("no point loads a plug-in; set 'plugin' in the config, or leave out --baseline-plugin"
                       if options.baseline_plugin else f"{other.path} has none of these systems; name another build")
    config.check_trial_count(sum(len(trials) for _, trials in plans + counterparts), "the configs together")
    terms = forecast.Terms(not options.slurm, options.time_limit, options.attempts)
    forecast.complete(plans, bench, terms)
    forecast.complete(counterparts, other, terms)
    stores = [Store(folder, bench, *plan) for plan in plans]
    return stores + [Store(folder, other, experiment, trials, baseline_of=store)
                     for store, (experiment, trials) in zip(stores, counterparts) if trials]


def _defaults(options: argparse.Namespace) -> Point:
    """Volatile caches are montage-bench's own default, so asking for them adds to the usual results."""
    given = {"caches": options.caches, "heap-node": options.heap_node}
    return {flag: value for flag, value in given.items() if value not in (None, "volatile")}


def _find_plotter() -> str:
    found = shutil.which("montage-plot")
    if not found:
        raise BadInput("--report needs montage-plot, which is not on PATH; build it with 'make build'")
    return found


def _draw(plotter: str, reports: list[list[str]]) -> int:
    statuses = [subprocess.run([plotter, *arguments], check=False).returncode for arguments in reports]
    return max(status if status >= 0 else 1 for status in statuses)
