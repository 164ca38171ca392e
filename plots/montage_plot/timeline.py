"""Spreads each trial's samples over rows, so that time can be an x axis like any parameter."""

import collections
import math
import re

import numpy
import pandas as pd

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput

from . import labels
from .results import Results

_RATE = "ops_per_sec"
SAMPLED = (_RATE, *(name for name in columns.SAMPLED if name != _RATE))

Samples = dict[str, dict[str, float]]  # by x, then by measure


def over_time(results: Results) -> Results:
    """Trials that end at a count last unlike times, so they are aligned by the share of their operations done."""
    # Where the background thread ran matters to times, and its rings would hide the curves.
    trials = results.trials.assign(background_cpu="", **dict.fromkeys(SAMPLED, math.nan))
    by_count = ((results.succeeded.seconds == "") | (results.succeeded.operations != "")).any()
    x = labels.PROGRESS if by_count else columns.TIME
    rows = []
    for trial in trials.to_dict("records"):
        samples: Samples = {"": {}}  # A trial that gave no numbers keeps its one row.
        if trial["status"] == columns.OK:
            samples = _by_progress(results, trial) if by_count else _by_time(results, trial)
        if not samples:
            raise BadInput(f"{results.stem}: some trials have no samples over time; run them with --samples")
        rows += [trial | {columns.TIME: "", x: at} | measures for at, measures in samples.items()]
    return Results(results.stem, pd.DataFrame(rows) if rows else trials.assign(**{x: ""}))


def _by_time(results: Results, trial: Row) -> Samples:
    """Memory is sampled at instants from the start to the end, and throughput over equal intervals."""
    samples: Samples = collections.defaultdict(dict)
    for measure in SAMPLED:
        numbers = _numbers(results, trial, measure)
        for step, number in enumerate(numbers):
            share = (step + 0.5) / len(numbers) if measure == _RATE else step / (len(numbers) - 1)
            samples[str(round(1e6 * float(trial["seconds"]) * share))][measure] = number
    return samples


def _by_progress(results: Results, trial: Row) -> Samples:
    """The throughput in equal shares of the operations. A pause lowers that of the share in which it falls."""
    rates = _numbers(results, trial, _RATE)
    if not any(rates):
        return {}
    count, done = len(rates), numpy.cumsum([0, *rates])
    times = [0, *numpy.interp(numpy.linspace(0, done[-1], count + 1)[1:-1], done, range(count + 1)), count]
    return {f"{100 * (step + 0.5) / count:g}": {_RATE: done[-1] / count / span}
            for step, span in enumerate(numpy.diff(times))}


def _numbers(results: Results, trial: Row, measure: str) -> list[float]:
    column = columns.SAMPLED[measure]
    words = trial[column].split()
    if not all(re.fullmatch(r"\d{1,20}(\.\d*)?([eE][-+]?\d\d?)?", word) for word in words):
        raise BadInput(f"{results.stem}: {column} is '{trial[column][:40]}'; write numbers with spaces between them")
    return list(map(float, words)) if len(words) > 1 else []
