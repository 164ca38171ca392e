"""The command line of montage-sweep."""

import argparse
import contextlib
import os
from pathlib import Path
from typing import Optional, Sequence

from montage_common.columns import Row
from montage_common.program import ArgumentParser, BadInput, run_program, suggest
from montage_common.text import fold_key

from . import config, parameters
from .bench import Bench
from .plan import make_trials
from .slurm import Slurm
from .store import lock_folder
from .sweep import Sweep
from .trial import Trial


def main(arguments: Optional[Sequence[str]] = None) -> int:
    return run_program("montage-sweep", lambda: _sweep(_parse(arguments)))


def _parse(arguments: Optional[Sequence[str]]) -> argparse.Namespace:
    parser = ArgumentParser("montage-sweep", "Runs every trial of each config through montage-bench, into one CSV file "
                            "for each. If it is stopped, the same command goes on from there.")
    add = parser.add_argument
    add("configs", nargs="+", metavar="CONFIG", help="a TOML file, or the name of a shipped experiment")
    add("--profile", default="quick", type=lambda name: fold_key(name, "-"),
        help="quick (the default), paper, or another that the configs define")
    add("--out", type=Path, metavar="DIR", help="the result folder (default: results/PROFILE)")
    add("--dry-run", action="store_true", help="check the configs, print the count and the time, and run nothing")
    add("--time-limit", type=parameters.seconds, metavar="SECONDS", help="for each trial, in place of the config's")
    add("--retry-failed", action="store_true", help="run again the trials that failed or hung")
    add("--set-aside", action="store_true",
        help="move results of another build, machine or parameter set to DIR/earlier-N, and start again")
    add("--format-device", action="store_true", help="let the heap be a Device DAX node, destroying what it holds")
    add("--slurm", action="store_true", help="run the trials as Slurm job arrays, on exclusive nodes")
    add("--sbatch", action="append", default=[], metavar="OPTION", help="for sbatch, as in --sbatch=--partition=pmem")
    add("--bench", default="montage-bench", metavar="PROGRAM", help="default: the one beside this program, or on PATH")
    options = parser.parse_intermixed_args(arguments)
    if options.sbatch and not options.slurm:
        parser.error("--sbatch needs --slurm")
    if options.format_device and options.slurm:
        parser.error("--format-device is not for --slurm, which could destroy the device of any node")
    return options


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
    experiments = [config.load(_find_config(name), options.profile) for name in options.configs]
    folder = options.out or Path("results", options.profile)
    bench = Bench(options.bench, options.format_device)
    slurm = Slurm(folder, bench, options.sbatch) if options.slurm and not options.dry_run else None

    def machine() -> Row:
        return slurm.machine() if slurm else bench.origin({})

    def origin(trial: Trial) -> Row:
        return {"build_id": bench.build_id} if options.slurm else bench.origin(trial.point)

    sweep = Sweep(folder, bench, [(experiment, make_trials(experiment, bench.pairs, machine, options.time_limit))
                                  for experiment in experiments])
    sweep.check(runs_here=not options.slurm)
    with contextlib.nullcontext() if options.dry_run else lock_folder(folder):
        for store in sweep.stores:
            store.resume(origin, options.set_aside, options.retry_failed)
        sweep.announce()
        if options.dry_run:
            return 0
        sweep.begin()
        if slurm:
            slurm.run(sweep)
        else:
            sweep.run_here()
        return sweep.sum_up()
