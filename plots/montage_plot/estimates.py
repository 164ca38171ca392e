"""95% confidence intervals from repeated trials: Student's t, with Welch and Satterthwaite's degrees of freedom."""

import math
import statistics
from dataclasses import dataclass, replace
from typing import Optional, Sequence

from scipy.special import stdtr, stdtrit

CONFIDENCE = 0.95

_LARGEST_EXPONENT = 700  # of a double


@dataclass(frozen=True)
class Interval:
    value: float
    ends: Optional[tuple[float, float]]  # None if a point has one trial


@dataclass(frozen=True)
class Estimate:
    """A sum of independent terms. A ratio is kept as its logarithm, so that it is such a sum too."""

    centre: float
    terms: tuple[tuple[float, int], ...]  # the variance and the degrees of freedom of each
    logarithmic: bool = False
    signed: bool = False

    @property
    def value(self) -> float:
        return self._plain(self.centre)

    def interval(self, rivals_below: int = 1, rivals_above: int = 1) -> Interval:
        """An end that several estimates each have a chance to get wrong shares its risk among them (Bonferroni)."""
        if any(freedom == 0 for _, freedom in self.terms):
            return Interval(self.value, None)
        below, above = self._margin(rivals_below), self._margin(rivals_above)
        return Interval(self.value, (self._plain(self.centre - below), self._plain(self.centre + above)))

    def p_value(self, slack: float = 0) -> Optional[float]:
        """Two-sided, against a true centre within `slack` of zero. None if a point has one trial."""
        if any(freedom == 0 for _, freedom in self.terms):
            return None
        excess, (error, freedom) = max(0, abs(self.centre) - slack), self._error()
        return 2 * float(stdtr(freedom, -excess / error)) if error else float(excess == 0)

    def _margin(self, rivals: int) -> float:
        error, freedom = self._error()
        return float(stdtrit(freedom, 1 - (1 - CONFIDENCE) / 2 / rivals)) * error

    def _error(self) -> tuple[float, float]:
        """The standard error, and its degrees of freedom."""
        variance = sum(part for part, _ in self.terms)
        if variance == 0:
            return 0, 1
        return math.sqrt(variance), 1 / sum((part / variance) ** 2 / freedom for part, freedom in self.terms)

    def _plain(self, amount: float) -> float:
        if self.logarithmic:
            return math.exp(min(amount, _LARGEST_EXPONENT))
        return amount if self.signed else max(amount, 0)


def mean(trials: Sequence[float]) -> Estimate:
    variance = statistics.variance(trials) / len(trials) if len(trials) > 1 else 0
    return Estimate(statistics.fmean(trials), ((variance, len(trials) - 1),))


def difference(first: Sequence[float], second: Sequence[float]) -> Estimate:
    one, other = mean(first), mean(second)
    return Estimate(one.centre - other.centre, one.terms + other.terms, signed=True)


def ratio(first: Sequence[float], second: Sequence[float]) -> Estimate:
    """Of two means above zero."""
    one, other = mean(first), mean(second)
    relative = tuple((part / each.centre / each.centre, freedom)
                     for each in (one, other) for part, freedom in each.terms)
    return Estimate(math.log(one.centre) - math.log(other.centre), relative, logarithmic=True)


def paired_ratio(first: Sequence[float], second: Sequence[float]) -> Estimate:
    """Of two means above zero, whose trials ran side by side, so that what slowed both of a pair cancels."""
    one, other = statistics.fmean(first), statistics.fmean(second)
    gaps = mean([ours / one - theirs / other for ours, theirs in zip(first, second)])
    return Estimate(math.log(one) - math.log(other), gaps.terms, logarithmic=True)


def average(estimates: Sequence[Estimate]) -> Estimate:
    """Of estimates that share no trial. For ratios this is the geometric mean."""
    terms = tuple((part / len(estimates) ** 2, freedom) for each in estimates for part, freedom in each.terms)
    return replace(estimates[0], centre=statistics.fmean(each.centre for each in estimates), terms=terms)


def ranked(estimates: Sequence[Estimate], place: int) -> Interval:
    """The value that has this place in ascending order, from 0, whichever of the estimates it belongs to."""
    intervals = [each.interval(place + 1, len(estimates) - place) for each in estimates]
    value = sorted(interval.value for interval in intervals)[place]
    ends = [interval.ends for interval in intervals if interval.ends]
    if len(ends) < len(intervals):
        return Interval(value, None)
    return Interval(value, (sorted(low for low, _ in ends)[place], sorted(high for _, high in ends)[place]))
