"""Spreads each trial's samples of memory over rows, so that time can be an x axis like any parameter."""

import math

from montage_common import columns
from montage_common.program import BadInput

from .results import Results


def over_time(results: Results) -> Results:
    """A trial that gave no numbers keeps its one row."""
    trials = results.trials.assign(background_cpu="")  # It matters to times, and its rings would hide the curves.
    sound = trials.status == columns.OK
    samples = {measure: [_numbers(results, name, cell) if ok else [] for cell, ok in zip(trials[name], sound)]
               for measure, name in columns.SAMPLED.items()}
    counts = [max(map(len, each)) for each in zip(*samples.values())]
    if any(ok and (count < 2 or not seconds) for ok, count, seconds in zip(sound, counts, trials.seconds)):
        raise BadInput(f"{results.stem}: some trials have no samples over time; run them with --samples")
    trials[columns.TIME] = [[str(round(1e6 * float(seconds) * step / (count - 1))) for step in range(count)] or [""]
                            for seconds, count in zip(trials.seconds, counts)]
    for measure, lists in samples.items():
        trials[measure] = [each + [math.nan] * (max(count, 1) - len(each)) for each, count in zip(lists, counts)]
    spread = trials.explode([columns.TIME, *samples], ignore_index=True)
    return Results(results.stem, spread.astype(dict.fromkeys(samples, float)))


def _numbers(results: Results, column: str, cell: str) -> list[float]:
    if not all(map(str.isdecimal, cell.split())):
        raise BadInput(f"{results.stem}: {column} is '{cell[:40]}'; write whole numbers with spaces between them")
    return list(map(float, cell.split()))
