"""Has montage-bench check every point before the first one runs, and completes the trials from its answers."""

import functools
import os
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Optional

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput, counted, say

from . import inputs, parameters
from .bench import MEMORY_DIRECTORY, Bench, identify, obstacle_in
from .config import Experiment
from .estimate import estimate
from .trial import Trial

Plan = tuple[Experiment, list[Trial]]

_CHECKED_IN_A_MOMENT = 100
_SECONDS_BETWEEN_WORDS = 3

# The dry run's `seconds` includes the warm-up, and its heap is sized for the machine that answers.
_FORESEEN = [name for name in columns.PARAMETERS if name not in ("seconds", "heap_size", *inputs.COLUMNS.values())]


@dataclass
class Terms:
    """What the command line says of every trial."""

    runs_here: bool
    time_limit: Optional[float]
    attempts: int
    sweep_id: str = field(default_factory=lambda: identify("s", uuid.uuid4().hex))


def complete(plans: list[Plan], bench: Bench, terms: Terms) -> None:
    runs_here = terms.runs_here
    alike: dict[object, Plan] = {}
    for index, (experiment, trials) in enumerate(plans):
        for trial in trials:
            question = index, *(item for item in trial.point.items() if item[0] != "seed")
            alike.setdefault(question, (experiment, []))[1].append(trial)

    fingerprint = functools.lru_cache(maxsize=None)(inputs.fingerprint)
    for (experiment, trials), forecast in zip(alike.values(), _ask(list(alike.values()), bench, runs_here)):
        point = trials[0].point
        asked = parameters.cells(point)
        place = {name: bench.origin(point)[name] for name in ("cpus", "medium")} if runs_here else {}
        trace_bytes = os.path.getsize(str(point["replay"])) if "replay" in point else 0
        cost = estimate(experiment.command, {**asked, **place}, forecast, trace_bytes)
        # What `auto` means is for the machine to say.
        foreseen = {name: forecast[name] for name in _FORESEEN if name in forecast
                    and (runs_here or name not in ("caches", "heap_node"))}
        fingerprints = {flag: fingerprint(flag, str(point[flag])) for flag in inputs.flags_in(point)}
        asked.pop("timeout_us", None)  # It changes no result, and may be raised for --retry-failed.
        for trial in trials:
            trial.id = identify("t", trial.command, {**asked, "seed": str(trial.point["seed"])}, trial.repeat,
                                "".join(fingerprints.values()) or None)
            trial.foreseen, trial.fingerprints = foreseen, fingerprints
            trial.file_cells = {name: forecast.get(name) or asked[name] for name in inputs.COLUMNS.values()
                                if name in asked}
            trial.obstacle = obstacle_in(forecast) if runs_here else None
            trial.expected_seconds = cost.expected
            trial.time_limit = terms.time_limit or experiment.time_limit or cost.limit
            trial.attempts, trial.sweep_id = terms.attempts, terms.sweep_id
            trial.program, trial.build_id = str(bench.path), bench.build_id
    for _, trials in plans:
        inputs.tell_apart(trials)


def _ask(points: list[Plan], bench: Bench, runs_here: bool) -> list[Row]:
    def ask(plan: Plan) -> Row:
        experiment, (trial, *_) = plan
        point = dict(trial.point)
        # A login node need not have the compute nodes' heap directory or memory nodes.
        if not runs_here and parameters.has_real_heap(trial.command):
            point.pop("heap-node", None)
            point["heap-dir"] = MEMORY_DIRECTORY
        try:
            inputs.check_readable(point)
            return bench.forecast(trial.command, point)
        except BadInput as refusal:
            raise BadInput(f"{experiment.path}: {trial.label}: {refusal}") from None

    if len(points) > _CHECKED_IN_A_MOMENT:
        say(f"checking {len(points):,} points of {counted(sum(len(trials) for _, trials in points), 'trial')}")
    forecasts = []
    spoke = time.monotonic()
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        for forecast in pool.map(ask, points):
            forecasts.append(forecast)
            if len(points) > _CHECKED_IN_A_MOMENT and time.monotonic() - spoke > _SECONDS_BETWEEN_WORDS:
                say(f"checked {len(forecasts):,} of {len(points):,} points")
                spoke = time.monotonic()
    finally:
        pool.shutdown(cancel_futures=True)
    return forecasts
