"""What a claim is about: a number at each point of some figures, and a summary of those numbers."""

import math
from dataclasses import dataclass
from typing import Any, Callable, Iterable, Mapping, Sequence

from montage_common import columns

from . import estimates
from .estimates import Estimate, Interval

Trial = dict[str, Any]  # a row, with its experiment as `source`
Selection = Mapping[str, Any]  # for each column, its cell or a test of its number
Measure = Callable[[Trial], float]

_IDENTITY = ("source", "build_id", *columns.PARAMETERS)


@dataclass
class Point:
    """The repeats of one trial, and for a comparison, those of its counterpart."""

    trial: Trial
    values: list[float]
    rival: str = ""
    rival_values: Sequence[float] = ()


@dataclass
class Numbers:
    unit: str
    selections: Sequence[Selection]
    points: Callable[[list[Trial]], list[Point]]  # none if a system that it needs is missing
    estimate: Callable[[Point], Estimate]
    extremes: Callable[[Point], tuple[float, float]]  # the least and most that any of the trials give


@dataclass
class Quantity:
    numbers: Numbers
    summary: str
    summarise: Callable[[list[Point]], list[Interval]]  # all of which must pass the claim's test


def column(name: str) -> Measure:
    return lambda trial: float(trial[name])


def measured(measure: Measure, unit: str, selection: Selection) -> Numbers:
    return Numbers(unit, [selection], lambda trials: _points(trials, selection, measure),
                   lambda point: estimates.mean(point.values), lambda point: (min(point.values), max(point.values)))


def ratio(subject: Selection, *rivals: Selection, of: str = "ops_per_sec") -> Numbers:
    def points(trials: list[Trial]) -> list[Point]:
        each = [[pair for pair in _pairs(trials, subject, rival, column(of))
                 if max(pair.values) > 0 and min(pair.rival_values) > 0] for rival in rivals]
        return [pair for pairs in each for pair in pairs] if all(each) else []
    return Numbers("×", [subject, *rivals], points, lambda pair: estimates.ratio(pair.values, pair.rival_values),
                   lambda pair: (min(pair.values) / max(pair.rival_values), max(pair.values) / min(pair.rival_values)))


def difference(measure: Measure, unit: str, subject: Selection, rival: Selection) -> Numbers:
    return Numbers(unit, [subject, rival], lambda trials: _pairs(trials, subject, rival, measure),
                   lambda pair: estimates.difference(pair.values, pair.rival_values),
                   lambda pair: (min(pair.values) - max(pair.rival_values), max(pair.values) - min(pair.rival_values)))


def every_point(numbers: Numbers) -> Quantity:
    return _ranked(numbers, "at every point", lambda points: map(numbers.estimate, points),
                   lambda count: [0, count - 1])


def greatest_point(numbers: Numbers) -> Quantity:
    return _ranked(numbers, "at the greatest point", lambda points: map(numbers.estimate, points),
                   lambda count: [count - 1])


def every_curve(numbers: Numbers) -> Quantity:
    return _ranked(numbers, "for every curve", lambda points: _curves(numbers, points), lambda count: [0, count - 1])


def most_curves(numbers: Numbers) -> Quantity:
    return _ranked(numbers, "for the median curve", lambda points: _curves(numbers, points),
                   lambda count: [(count - 1) // 2])


def every_trial(numbers: Numbers) -> Quantity:
    """For counts, which have no error of measurement: the interval is what the trials span."""
    def interval(point: Point) -> Interval:
        low, high = numbers.extremes(point)
        return Interval(min(high, max(low, numbers.estimate(point).value)), (low, high))
    return Quantity(numbers, "in every trial", lambda points: list(map(interval, points)))


def selected(trials: list[Trial], selection: Selection) -> list[Trial]:
    return [trial for trial in trials if all(_fits(trial[name], wanted) for name, wanted in selection.items())]


def _fits(cell: str, wanted: Any) -> bool:
    return bool(cell and wanted(float(cell))) if callable(wanted) else bool(cell == wanted)


def _ranked(numbers: Numbers, summary: str, candidates: Callable[[list[Point]], Iterable[Estimate]],
            places: Callable[[int], list[int]]) -> Quantity:
    def summarise(points: list[Point]) -> list[Interval]:
        found = list(candidates(points))
        return [estimates.ranked(found, place) for place in places(len(found))]
    return Quantity(numbers, summary, summarise)


def _curves(numbers: Numbers, points: list[Point]) -> list[Estimate]:
    """For each structure and rival of each figure, the average over its points."""
    curves: dict[tuple[str, str, str], list[Estimate]] = {}
    for point in points:
        key = point.trial["source"], point.trial["structure"], point.rival
        curves.setdefault(key, []).append(numbers.estimate(point))
    return list(map(estimates.average, curves.values()))


def _points(trials: list[Trial], selection: Selection, measure: Measure) -> list[Point]:
    points: dict[tuple[str, ...], Point] = {}
    for trial in selected(trials, selection):
        if math.isfinite(value := measure(trial)):
            points.setdefault(tuple(trial[name] for name in _IDENTITY), Point(trial, [])).values.append(value)
    return list(points.values())


def _pairs(trials: list[Trial], subject: Selection, rival: Selection, measure: Measure) -> list[Point]:
    """Two points are compared only if they agree in all that both have and that the selections leave open."""
    shared = [name for name in _IDENTITY if name not in (*subject, *rival, "heap_size", "heap_node", "sync_pattern")]

    def alike(one: Trial, other: Trial) -> bool:
        return all(one[name] == other[name] or (name in columns.SYSTEM_SPECIFIC and not (one[name] and other[name]))
                   for name in shared)

    counterparts = _points(trials, rival, measure)
    return [Point(point.trial, point.values, other.trial["system"], other.values)
            for point in _points(trials, subject, measure) for other in counterparts if alike(point.trial, other.trial)]
