"""Sets a claim beside what a run measured."""

import math
from dataclasses import dataclass
from typing import Any, Callable, Mapping, Sequence

import pandas as pd

from . import labels
from .caption import is_model
from .results import Frame, Results, distinct

HOLDS, DIFFERS, NOT_TESTABLE = "holds", "differs", "not testable here"

# How far a value may be from a number that the paper gives as approximate.
TOLERANCE = 0.2

# The cores of the paper's machine.
MANY_THREADS = 20

Selection = Mapping[str, Any]  # for each column, its cell or a test of its number

# Two systems are compared only where these agree.
_WORKLOAD = ("source", "threads", "mix", "ycsb", "items", "prefill", "key_size", "value_size")
_SETTINGS = ("structure", "system", "sync_every", "epoch_us", "buffer", "stall_us")


@dataclass
class Quantity:
    unit: str
    values: Callable[[Frame], list[float]]  # one for each point; none if a trial that it needs is missing


@dataclass
class Bounds:
    low: float
    high: float
    wording: str


@dataclass
class Claim:
    text: str
    experiments: Sequence[str]
    quantity: Quantity
    bounds: Bounds
    needs: str = "results for every system that it names"
    many_threads: bool = False  # whether it is about a loaded machine only


@dataclass
class Judgement:
    claim: Claim
    test: str
    measured: str
    verdict: str
    remark: str


def between(low: float, high: float) -> Bounds:
    return Bounds(low, high, f"{low:g} to {high:g}")


def about(amount: float) -> Bounds:
    return between(round(amount * (1 - TOLERANCE), 2), round(amount * (1 + TOLERANCE), 2))


def at_least(low: float) -> Bounds:
    return Bounds(low, math.inf, f"at least {low:g}")


def above(low: float) -> Bounds:
    return Bounds(math.nextafter(low, math.inf), math.inf, f"above {low:g}")


def at_most(high: float) -> Bounds:
    return Bounds(-math.inf, high, f"at most {high:g}")


def measured(measure: str, selection: Selection, best: bool = False) -> Quantity:
    def values(trials: Frame) -> list[float]:
        found = list(_means(trials, selection, measure)[measure])
        return sorted(found)[-1:] if best else found
    return Quantity(" µs" if measure.endswith("_us") else " s", values)


def ratio(ours: Selection, *rivals: Selection, matching: Sequence[str] = (), best: bool = False) -> Quantity:
    def values(trials: Frame) -> list[float]:
        each = [_pairs(trials, "ops_per_sec", ours, rival, matching) for rival in rivals]
        found = [first / second for pairs in each for first, second in pairs if second] if all(each) else []
        return sorted(found)[-1:] if best else found
    return Quantity("×", values)


def difference(measure: str, ours: Selection, rival: Selection) -> Quantity:
    return Quantity(" s", lambda trials: [abs(one - other) for one, other in _pairs(trials, measure, ours, rival)])


def evidence(results: Sequence[Results]) -> Frame:
    """The trials that can speak to the paper: sound ones, with a CPU for each thread and no modelled delay."""
    trials = pd.concat([each.succeeded.assign(source=each.name) for each in results], ignore_index=True)
    return trials[(trials.oversubscribed != "true") & ~is_model(trials)]


def judge(claim: Claim, trials: Frame) -> Judgement:
    trials = trials[trials.source.isin(claim.experiments)]
    unit, bounds = claim.quantity.unit, claim.bounds
    values = claim.quantity.values(trials) if len(trials) else []
    if not values:
        lacking = claim.needs if len(trials) else f"results of {' or '.join(claim.experiments)}"
        return Judgement(claim, bounds.wording + unit, "", NOT_TESTABLE, f"needs {lacking}")
    shown = " to ".join(dict.fromkeys(labels.number(value) for value in (min(values), max(values)))) + unit
    threads = max(map(float, distinct(trials, "threads")), default=1)
    if claim.many_threads and threads < MANY_THREADS:
        return Judgement(claim, bounds.wording + unit, shown, NOT_TESTABLE,
                         f"needs {MANY_THREADS} threads or more, and this had {threads:g}")
    outside = [f"{count} {side}" if len(values) > 1 else side for side, count in (
        ("lower", sum(value < bounds.low for value in values)),
        ("higher", sum(value > bounds.high for value in values))) if count]
    remarks = [(f"of {len(values)} points, " if len(values) > 1 else "") + " and ".join(outside)] if outside else []
    if len(distinct(trials, "source")) < len(claim.experiments):
        remarks.append(f"from {', '.join(distinct(trials, 'source'))} only")
    return Judgement(claim, bounds.wording + unit, shown, DIFFERS if outside else HOLDS, "; ".join(remarks))


def _means(trials: Frame, selection: Selection, measure: str) -> Frame:
    for column, wanted in selection.items():
        keep = [bool(cell) and wanted(float(cell)) if callable(wanted) else cell == wanted for cell in trials[column]]
        trials = trials.loc[keep]
    return trials.dropna(subset=[measure]).groupby([*_WORKLOAD, *_SETTINGS], as_index=False)[measure].mean()


def _pairs(trials: Frame, measure: str, ours: Selection, rival: Selection,
           matching: Sequence[str] = ()) -> list[tuple[float, float]]:
    first, second = _means(trials, ours, measure), _means(trials, rival, measure)
    if first.empty or second.empty:
        return []
    both = first.merge(second, on=[*_WORKLOAD, *matching])
    return list(zip(both[f"{measure}_x"], both[f"{measure}_y"]))
