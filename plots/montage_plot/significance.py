"""Whether two sets of trials differ by more than noise, when many such questions are asked at once."""

import collections
import math
import statistics
from dataclasses import dataclass
from typing import Any, Hashable, Mapping, Optional, Sequence

from . import estimates
from .estimates import CONFIDENCE, Estimate, Interval

FASTER, SLOWER, HIGHER, LOWER, NO_EVIDENCE = "faster", "slower", "higher", "lower", "no evidence"

# Pairing halves the degrees of freedom, which with fewer rounds costs more than the drift that it cancels.
LEAST_PAIRS = 5

_RATES = ("ops_per_sec", "ops", "commits", "updates")


@dataclass(frozen=True, eq=False)
class Sample:
    """The trials of one point."""

    values: Sequence[float]
    rounds: Sequence[Hashable] = ()  # of each value; trials of one round ran side by side

    @staticmethod
    def of(rows: Any, measure: str) -> "Sample":
        """From a data frame of trials that all have the measure."""
        cells = rows.reindex(columns=["sweep_id", "trial", "seed"], fill_value="")
        return Sample([float(value) for value in rows[measure]], list(cells.itertuples(index=False, name=None)))

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values)


@dataclass(frozen=True)
class Contrast:
    """One mean over another. The interval and the p-value are corrected alike, so they always agree."""

    ratio: Interval  # without ends if a side has one trial, or a mean of zero
    p_value: Optional[float]  # None if a side has one trial

    @property
    def is_significant(self) -> bool:
        return self.p_value is not None and self.p_value < 1 - CONFIDENCE

    def verdict(self, measure: str) -> str:
        if not self.is_significant:
            return NO_EVIDENCE
        if measure in _RATES or measure.endswith(("_us", "_seconds")):
            return FASTER if (self.ratio.value > 1) == more_is_better(measure) else SLOWER
        return HIGHER if self.ratio.value > 1 else LOWER


@dataclass(frozen=True)
class Lead:
    leader: str
    contrasts: dict[str, Contrast]  # the leader over each of the others, the nearest first

    @property
    def tied(self) -> list[str]:
        """Those that the leader is not ahead of beyond noise."""
        return [name for name, found in self.contrasts.items() if not found.is_significant]


def more_is_better(measure: str) -> bool:
    return measure in _RATES


def contrast(subject: Sample, baseline: Sample, points: int = 1, drift: float = 0) -> Contrast:
    """Of `points` such contrasts between equals, the chance that any is significant is 5% (Bonferroni).

    A ratio of up to 1 + `drift`, either way, may be the machine's doing: it widens the interval and is no evidence."""
    if not subject.mean or not baseline.mean:
        ratio = subject.mean / baseline.mean if baseline.mean else math.inf if subject.mean else 1
        p_value = estimates.difference(subject.values, baseline.values).p_value()
        return Contrast(Interval(ratio, None), _corrected(p_value, points))
    ours, theirs = pairs(subject, baseline)
    # A failed trial costs its partner too, which is worth it while most rounds are whole.
    is_paired = len(ours) >= max(LEAST_PAIRS, 0.8 * max(len(subject.values), len(baseline.values)))
    if is_paired and any(ours) and any(theirs):
        return _contrast(estimates.paired_ratio(ours, theirs), points, drift)
    return _contrast(estimates.ratio(subject.values, baseline.values), points, drift)


def pairs(subject: Sample, baseline: Sample) -> tuple[list[float], list[float]]:
    """The values of the rounds in which each side has exactly one trial."""
    ours, theirs = ({turn: value for turn, value in zip(each.rounds, each.values) if counts[turn] == 1}
                    for each in (subject, baseline) for counts in [collections.Counter(each.rounds)])
    shared = [turn for turn in ours if turn in theirs]
    return [ours[turn] for turn in shared], [theirs[turn] for turn in shared]


def lead(curves: Mapping[str, Mapping[Hashable, Sample]], measure: str) -> Optional[Lead]:
    """The best curve by its geometric mean over the points that all have. None without two curves and such a point.

    A level line may give one Sample for several points. Being ahead of every other curve needs no correction for their
    number, since each of the tests must pass."""
    shared = [x for x in next(iter(curves.values()), {}) if all(x in curve for curve in curves.values())]
    if len(curves) < 2 or not shared:
        return None
    samples = {name: [curve[x] for x in shared] for name, curve in curves.items()}
    heights = {name: _height(curve) for name, curve in samples.items()}
    levels = {name: height.centre for name, height in heights.items() if height}
    if len(levels) < len(samples):  # A point of zero leaves no geometric mean.
        levels = {name: _pooled(curve).mean for name, curve in samples.items()}
    first, *others = sorted(samples, reverse=more_is_better(measure), key=levels.__getitem__)

    def over(name: str) -> Contrast:
        ours, theirs = heights[first], heights[name]
        if len(shared) == 1:
            return contrast(samples[first][0], samples[name][0])
        if not ours or not theirs or not all(heights.values()):
            return contrast(_pooled(samples[first]), _pooled(samples[name]))
        return _contrast(Estimate(ours.centre - theirs.centre, ours.terms + theirs.terms, logarithmic=True), 1, 0)
    return Lead(first, {name: over(name) for name in others})


def _pooled(curve: Sequence[Sample]) -> Sample:
    return Sample([value for sample in dict.fromkeys(curve) for value in sample.values])


def _height(curve: Sequence[Sample]) -> Optional[Estimate]:
    """The geometric mean of a curve's points, or None if one of them is zero."""
    if not all(sample.mean for sample in curve):
        return None
    terms = tuple((part * (uses / len(curve) / sample.mean) ** 2, freedom)
                  for sample, uses in collections.Counter(curve).items()
                  for part, freedom in estimates.mean(sample.values).terms)
    return Estimate(statistics.fmean(math.log(sample.mean) for sample in curve), terms, logarithmic=True)


def _contrast(estimate: Estimate, points: int, drift: float) -> Contrast:
    ends = estimate.interval(points, points).ends
    return Contrast(Interval(estimate.value, ends and (ends[0] / (1 + drift), ends[1] * (1 + drift))),
                    _corrected(estimate.p_value(math.log1p(drift)), points))


def _corrected(p_value: Optional[float], points: int) -> Optional[float]:
    return None if p_value is None else min(1, p_value * points)
