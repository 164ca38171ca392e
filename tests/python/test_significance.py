import math
import random

import pytest
from hypothesis import given, strategies as st
from scipy import stats

from montage_plot.significance import Sample, contrast, lead


def in_rounds(values):
    return Sample(values, range(len(values)))


def race(draw, rounds, factor=1, noise=0.03, wander=0.15):
    """Two builds that take turns on a machine whose speed wanders, and which now and then takes half a trial's CPU."""
    speed, sides = 1, ([], [])
    for number in range(rounds):
        speed *= math.exp(draw.gauss(0, wander))
        for side in (number % 2, 1 - number % 2):
            luck = draw.lognormvariate(0, noise) * (0.5 if draw.random() < noise / 10 else 1)
            sides[side].append(speed * luck * (factor if side == 0 else 1))
    return tuple(map(in_rounds, sides))


@pytest.mark.parametrize("rounds, points, noise", [(3, 1, 0.03), (3, 8, 0.03), (10, 8, 0.03), (10, 8, 0.3)])
def test_equals_are_called_different_in_at_most_one_comparison_of_twenty(rounds, points, noise):
    draw = random.Random(1)
    alarms = sum(any(contrast(*race(draw, rounds, noise=noise), points).is_significant for _ in range(points))
                 for _ in range(300))
    assert alarms <= stats.binom.ppf(0.99, 300, 0.05)


def test_a_slowdown_of_a_tenth_is_found_in_spite_of_drift_only_by_taking_turns():
    draw = random.Random(2)
    races = [race(draw, 15, factor=0.9) for _ in range(100)]
    assert sum(contrast(*sides, 8).verdict("ops_per_sec") == "slower" for sides in races) >= 90
    assert sum(contrast(*(Sample(side.values) for side in sides), 8).is_significant for sides in races) <= 10


def test_p_values_are_those_of_the_t_tests_times_the_number_of_points():
    first, second = [100, 103, 99, 104, 101], [98, 102, 98, 101, 100.5]
    paired, unpaired = stats.ttest_rel(first, second).pvalue, stats.ttest_ind(first, second, equal_var=False).pvalue
    assert contrast(in_rounds(first), in_rounds(second), 3).p_value == pytest.approx(3 * paired, rel=0.05)
    assert contrast(Sample(first), Sample(second), 3).p_value == pytest.approx(3 * unpaired, rel=0.05)


trials = st.lists(st.integers(1, 200).map(float), min_size=2, max_size=8).map(in_rounds)


@given(trials, trials, st.integers(1, 5), st.sampled_from([0, 0.05]))
def test_the_interval_and_the_p_value_agree_and_the_sides_can_change_places(one, other, points, drift):
    found, reverse = contrast(one, other, points, drift), contrast(other, one, points, drift)
    low, high = found.ratio.ends
    assert found.is_significant == (not low <= 1 <= high)
    assert (found.ratio.value * reverse.ratio.value, found.p_value) == pytest.approx((1, reverse.p_value))


@pytest.mark.parametrize("subject, baseline, measure, ratio, verdict", [
    ([2, 2], [1, 1], "ops_per_sec", 2, "faster"), ([2, 2], [1, 1], "op_p99_us", 2, "slower"),
    ([1, 1], [2, 2], "total_seconds", 0.5, "faster"), ([1, 1], [2, 2], "fences_per_op", 0.5, "lower"),
    ([0, 0], [2, 2], "fences_per_op", 0, "lower"), ([2, 2], [0, 0], "fences_per_op", math.inf, "higher"),
    ([0, 0], [0, 0], "fences_per_op", 1, "no evidence"), ([9], [1, 1], "ops_per_sec", 9, "no evidence")])
def test_a_verdict_speaks_of_its_measure(subject, baseline, measure, ratio, verdict):
    found = contrast(Sample(subject), Sample(baseline))
    assert (found.ratio.value, found.verdict(measure)) == (pytest.approx(ratio), verdict)


def curve(*means):
    return {x: Sample([mean * 0.98, mean, mean * 1.02]) for x, mean in enumerate(means)}


def test_the_leader_is_best_over_the_points_that_all_have():
    curves = {"a": curve(1, 1, 99), "b": curve(2, 2), "c": curve(2, 1.99), "d": curve(0, 0)}
    found = lead(curves, "ops_per_sec")
    assert (found.leader, list(found.contrasts), found.tied) == ("b", ["c", "a", "d"], ["c"])
    assert found.contrasts["a"].ratio.value == pytest.approx(2)
    assert lead(curves, "fences_per_op").leader == "d"
    assert lead({"a": curve(1)}, "ops_per_sec") is lead({"a": curve(1), "b": {}}, "ops_per_sec") is None


def test_a_level_line_gains_no_certainty_from_being_drawn_at_many_points():
    level, exact = Sample([0.9, 1, 1.1]), Sample([1.15, 1.15])
    assert lead({"a": dict.fromkeys(range(20), level), "b": dict.fromkeys(range(20), exact)}, "ops").tied == ["a"]


def test_a_point_of_zero_does_not_make_a_curve_the_lowest():
    found = lead({"spiky": curve(0, 10), "level": curve(2, 2)}, "transfers_per_op")
    assert found.leader == "level" and found.contrasts["spiky"].ratio.value == pytest.approx(0.4, rel=0.01)
