import csv
import io
import math
import random

import pytest

from montage_plot.cli import main
from montage_plot.comparison import Comparison
from montage_plot.results import join, load
from support import write_results


def trials(values, **cells):
    return [{"system": "soft", "trial": number, "seed": number, "ops_per_sec": value, **cells}
            for number, value in enumerate(values, start=1)]


def compared(tmp_path, new, old, **options):
    runs = {name: load(write_results(tmp_path / name / "e.csv", rows)) for name, rows in (("new", new), ("old", old))}
    return Comparison([(join(runs), ["ops_per_sec"])], "new", "old", **options)


def table(comparison, *names):
    return [tuple(row[name] for name in names) for row in csv.DictReader(io.StringIO(comparison.as_csv().decode()))]


def plugin(name, value, **cells):
    return trials([value] * 3, **{"structure": "plugin", "system": "pibench", "plugin": name, "label": name, **cells})


@pytest.mark.parametrize("new, old, found", [
    (plugin("a.so#11111111", 2), plugin("a.so#22222222", 1), [("a.so#11111111", "a.so#22222222", "2")]),
    (plugin("a.so#11111111", 2) + plugin("b.so#33333333", 3), plugin("b.so#44444444", 1) + plugin("a.so#22222222", 4),
     [("a.so#11111111", "a.so#22222222", "0.5"), ("b.so#33333333", "b.so#44444444", "3")]),
    (plugin("v2.so#11111111", 2, label="Mine") + plugin("b.so#33333333", 3),
     plugin("v1.so#22222222", 1, label="Mine") + plugin("c.so#44444444", 3),
     [("v2.so#11111111", "v1.so#22222222", "2")]),
    (plugin("a.so#11111111", 2, label="Mine") + plugin("b.so#33333333", 3), plugin("a.so#22222222", 1),
     [("a.so#11111111", "a.so#22222222", "2")]),
], ids=["one", "two", "by label", "newly labelled"])
def test_a_rebuilt_plug_in_is_compared_with_its_earlier_self(tmp_path, new, old, found):
    assert table(compared(tmp_path, new, old), "plugin", "baseline_plugin", "ratio") == found


def test_points_are_matched_by_what_was_swept_and_other_differences_are_named(tmp_path):
    def grid(factor, counts, **cells):
        return [row for count in counts for row in trials([count * factor] * 2, threads=count, **cells)]

    comparison = compared(tmp_path, grid(3, (16, 2, 4), skew=0.8), grid(1, (1, 2, 16)))
    assert table(comparison, "threads", "ratio", "points", "verdict") == [("2", "3", "2", "faster"),
                                                                          ("16", "3", "2", "faster")]
    assert "The two also differ in: skew" in comparison.warnings
    assert not compared(tmp_path, grid(1, (1, 2)), grid(1, (4, 8))).findings


STEADY = [100, 100.2, 99.8, 100.1, 99.9]


def scaled(factor, **cells):
    return trials([factor * value for value in STEADY], **cells)


@pytest.mark.parametrize("new, old, options, turns, drift, verdict", [
    (scaled(0.97, sweep_id="s1"), scaled(1, sweep_id="s1"), {}, "true", "", "slower"),
    (scaled(0.97, sweep_id="s2"), scaled(1, sweep_id="s1"), {}, "false", "0.05", "no evidence"),
    (scaled(0.97), scaled(1), {}, "false", "0.05", "no evidence"),
    (scaled(0.97), scaled(1), {"drift": 0.01}, "false", "0.01", "slower"),
    (scaled(0.9), scaled(1), {}, "false", "0.05", "slower"),
    (scaled(0.5, starved="true", cpu_share=0.5), scaled(1, starved="false"), {}, "false", "1.1", "no evidence"),
    (scaled(0.5, starved="false", cpu_share=0.5), scaled(1, cpu_share=1), {}, "false", "0.05", "slower"),
    (trials([45, 45, 50, 55, 55] * 8), scaled(0.57), {}, "false", "0.1811643", "no evidence"),
], ids=["turns", "apart", "a release's", "own margin", "a tenth", "starved", "asleep", "noisy"])
def test_runs_made_apart_get_a_warning_and_a_margin(tmp_path, new, old, options, turns, drift, verdict):
    comparison = compared(tmp_path, new, old, **options)
    assert table(comparison, "took_turns", "drift", "verdict") == [(turns, drift, verdict)]
    assert any("ran apart" in warning for warning in comparison.warnings) == (turns == "false")


def test_a_turn_that_a_restart_split_is_left_out(tmp_path):
    new = scaled(1, sweep_id="s1")[:4] + scaled(9, sweep_id="s2")[4:]
    assert table(compared(tmp_path, new, scaled(1, sweep_id="s1")), "trials", "ratio") == [("4", "1")]


def test_one_trial_gives_a_ratio_and_no_test(tmp_path):
    comparison = compared(tmp_path, trials([2], valid="unchecked"), trials([1]))
    assert table(comparison, "ratio", "low", "p_value", "verdict") == [("2", "", "", "no evidence")]
    assert all(words in ". ".join(comparison.warnings) for words in ("has one trial", "the check was off"))
    assert comparison.grids("e")[0].rows[0][0].endswith(" (unchecked)")


def test_on_a_wandering_machine_only_the_planted_slowdown_is_found(tmp_path):
    draw, new, old = random.Random(1), [], []
    for threads in range(1, 21):
        speeds = [math.exp(draw.gauss(0, 0.3)) for _ in range(20)]
        for rows, factor in ((new, 0.9 if threads == 7 else 1), (old, 1)):
            rows += trials([speed * factor * draw.gauss(1, 0.03) for speed in speeds], threads=threads, sweep_id="s1")
    comparison = compared(tmp_path, new, old)
    assert [row for row in table(comparison, "threads", "verdict") if row[1] != "no evidence"] == [("7", "slower")]
    assert comparison.summary == "new against old: slower at 1 point, no evidence of a difference at 19 points"


def test_montage_plot_writes_the_table_and_never_leaves_a_stale_one(tmp_path, capsys):
    write_results(tmp_path / "old" / "e.csv", scaled(1))
    write_results(tmp_path / "new" / "e.csv", scaled(0.97))
    call = [str(tmp_path / "new"), "--compare", str(tmp_path / "old")]
    path = tmp_path / "new" / "comparison" / "comparison.csv"
    assert main([*call, "--drift", "1%"]) == 0 and "ran apart" in capsys.readouterr().err
    (row,) = csv.DictReader(io.StringIO(path.read_text()))
    assert float(row["low"]) < float(row["ratio"]) == 0.97 < float(row["high"]) < 1
    assert float(row["p_value"]) < 0.001 and row["verdict"] == "slower"

    write_results(tmp_path / "new" / "e.csv", scaled(1, system="dali"))
    assert main(call) == 2 and "No point is in both" in capsys.readouterr().err and not path.exists()
    assert main([*call, "--drift", "5"]) == 2 and "such as 5%" in capsys.readouterr().err
