import math
import random

import pytest
from scipy import stats

from montage_plot import estimates


def test_a_mean_has_students_interval():
    assert estimates.mean([9, 10, 11]).interval().ends == pytest.approx((7.516, 12.484), abs=1e-3)
    assert estimates.mean([10]).interval().ends is None
    assert estimates.mean([1, 100]).interval().ends[0] == 0


def test_a_difference_just_excludes_what_welchs_test_just_rejects():
    first, second = [10, 12, 15], [3, 4, 4.5, 5, 9]
    for end in estimates.difference(first, second).interval().ends:
        assert stats.ttest_ind([value - end for value in first], second, equal_var=False).pvalue == pytest.approx(0.05)


def test_extreme_trials_give_finite_ends():
    assert all(map(math.isfinite, estimates.ranked(50 * [estimates.ratio([0, 9], [1, 1])], 0).ends))


@pytest.mark.parametrize("summary, truth", [
    (lambda ratios: ratios[0].interval(), 2), (lambda ratios: estimates.average(ratios).interval(), 2),
    (lambda ratios: estimates.ranked(ratios, 0), 2), (lambda ratios: estimates.ranked(ratios, 7), 2)],
    ids=["one", "overall", "least", "greatest"])
def test_intervals_from_three_trials_cover_the_truth_nineteen_times_in_twenty(summary, truth):
    draw = random.Random(1)

    def trials(mean):
        return [draw.gauss(mean, mean / 10) for _ in range(3)]

    ends = [summary([estimates.ratio(trials(2), trials(1)) for _ in range(8)]).ends for _ in range(300)]
    assert 0.93 <= sum(low <= truth <= high for low, high in ends) / len(ends) < 1
