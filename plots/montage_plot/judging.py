"""Sets a claim beside what a run measured."""

import math
from dataclasses import dataclass, field, replace
from typing import Optional, Sequence

from . import labels
from .estimates import Interval
from .quantities import Quantity, Selection, Trial, selected
from .setups import Need

HOLDS, DIFFERS, INCONCLUSIVE, NOT_TESTABLE = "holds", "differs", "inconclusive", "not testable here"

# How far a value may be from a number that the paper gives as approximate.
TOLERANCE = 0.2


@dataclass
class Bounds:
    low: float
    high: float
    wording: str
    stated: Optional[tuple[float, float]] = None  # the paper's own range, if these bounds allow more


@dataclass
class Claim:
    name: str  # for scripts: it stays when the text is reworded
    text: str
    experiments: Sequence[str]
    needs: Sequence[Need]
    quantity: Quantity
    bounds: Bounds
    of_all_experiments: bool = False  # whether some of them alone say nothing

    @property
    def test(self) -> str:
        return f"{self.bounds.wording}{self.quantity.numbers.unit} {self.quantity.summary}"


@dataclass
class Judgement:
    verdict: str
    remark: str
    measured: Optional[Interval] = None  # where a claim has several numbers, the one that decides
    trials: list[Trial] = field(default_factory=list)


def between(low: float, high: float) -> Bounds:
    return Bounds(low, high, f"{low:g} to {high:g}")


def about(low: float, high: Optional[float] = None) -> Bounds:
    widened = between(round(low * (1 - TOLERANCE), 2), round((high or low) * (1 + TOLERANCE), 2))
    return replace(widened, stated=(low, high) if high else None)


def at_least(low: float) -> Bounds:
    return Bounds(low, math.inf, f"at least {low:g}")


def above(low: float) -> Bounds:
    return Bounds(math.nextafter(low, math.inf), math.inf, f"above {low:g}")


def at_most(high: float) -> Bounds:
    return Bounds(-math.inf, high, f"at most {high:g}")


def below(high: float) -> Bounds:
    return Bounds(-math.inf, math.nextafter(high, -math.inf), f"below {high:g}")


def judge(claim: Claim, trials: list[Trial]) -> Judgement:
    """The trials are the sound ones of one platform."""
    numbers = claim.quantity.numbers
    trials = [trial for trial in trials if trial["source"] in claim.experiments]
    if not trials:
        return Judgement(NOT_TESTABLE, f"needs results of {_listed(claim.experiments, 'or')}")
    if absent := [_described(selection) for selection in numbers.selections if not selected(trials, selection)]:
        return Judgement(NOT_TESTABLE, f"needs trials of {_listed(absent, 'and')}")
    trials = [trial for trial in trials if any(selected([trial], selection) for selection in numbers.selections)]
    at_hand = _sources(claim, trials)
    if not at_hand:
        return Judgement(NOT_TESTABLE, "needs its measurement, for all its systems on one workload")

    kept, unmet = _narrowed(claim, trials, len(at_hand) if claim.of_all_experiments else 1)
    if unmet:  # With no verdict to gain, the number may as well be of all the figures.
        kept, unmet = _narrowed(claim, trials, len(at_hand))
    sources = _sources(claim, kept)
    lacking = [name for name in claim.experiments if name not in sources]
    if lacking and claim.of_all_experiments:
        unmet.append(f"results of {_listed(lacking, 'and')} too")
    points = numbers.points(kept)
    measured = min(claim.quantity.summarise(points), key=lambda each: _favour(each, claim.bounds))
    verdict, why = (NOT_TESTABLE, f"needs {'; '.join(unmet)}") if unmet else _verdict(measured, claim.bounds)
    if verdict == HOLDS and (stated := claim.bounds.stated):
        if not any(stated[0] <= numbers.estimate(point).value <= stated[1] for point in points):
            verdict, why = INCONCLUSIVE, "every point is near the paper's range, but none is in it"
    scope = f"From {_listed(sorted(sources), 'and')} only" if lacking else ""
    return Judgement(verdict, ". ".join(filter(None, (why, scope))), measured, kept)


def _narrowed(claim: Claim, trials: list[Trial], sources: int) -> tuple[list[Trial], list[str]]:
    """A need that too few experiments meet is set aside, so that the nearest thing to the claim is still measured."""
    unmet = []
    for need in claim.needs:
        meeting = need.met_by(trials)
        if len(meeting) == len(trials) or len(_sources(claim, meeting)) >= sources:
            trials = meeting
        else:
            unmet.append(need.wording)
    return trials, unmet


def _sources(claim: Claim, trials: list[Trial]) -> set[str]:
    return {point.trial["source"] for point in claim.quantity.numbers.points(trials)}


def _verdict(measured: Interval, bounds: Bounds) -> tuple[str, str]:
    if not measured.ends:
        return INCONCLUSIVE, "one trial gives no interval"
    low, high = measured.ends
    if high < bounds.low or low > bounds.high:
        return DIFFERS, "lower" if high < bounds.low else "higher"
    if low < bounds.low or high > bounds.high:
        return INCONCLUSIVE, "the interval crosses a bound"
    return HOLDS, ""


def _favour(measured: Interval, bounds: Bounds) -> tuple[int, float]:
    return ((DIFFERS, INCONCLUSIVE, HOLDS).index(_verdict(measured, bounds)[0]),
            min(measured.value - bounds.low, bounds.high - measured.value))


def _described(selection: Selection) -> str:
    settings = [labels.setting(name, cell) if isinstance(cell, str) else f"the {labels.parameter(name)} in question"
                for name, cell in selection.items() if name != "system"]
    return str(selection["system"]) + (f" ({', '.join(settings)})" if settings else "")


def _listed(words: Sequence[str], last: str) -> str:
    return f" {last} ".join(filter(None, (", ".join(words[:-1]), words[-1])))
