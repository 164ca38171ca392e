"""montage-bench traffic, from the command to the figure."""

import itertools

import pytest

from montage_plot import drawing, layout
from montage_plot.chart import make_chart
from montage_plot.results import load
from montage_sweep import cli, config
from support import CONFIGS
from test_bench_commands import HASH, PROGRAM, complaint_of, row_of, rows_of

BRIEF = ["--keys", 500, "--buckets", 500, "--value-size", 64, "--operations", 1000]


def simulated_pairs():
    return {(row["structure"], row["system"]) for row in rows_of("list") if row["simulated"] == "true"}


def test_every_simulated_pair_is_counted_and_drawn():
    groups = config.load(CONFIGS / "traffic.toml", "paper").groups
    drawn = {pair for axes in groups for pair in itertools.product(axes["structure"], axes["system"])}
    assert simulated_pairs() - drawn == {("hash", "null")}
    for structure, system in simulated_pairs():
        row = row_of("traffic", "--structure", structure, "--system", system, "--threads", 5, *BRIEF)
        assert float(row["transfers_per_op"]) >= float(row["hottest_line_per_op"])
        assert bool(row["hottest_line"]) == (float(row["hottest_line_per_op"]) > 0) == (system != "null")


def test_a_seed_replays_and_the_breakdown_adds_up():
    call = ["traffic", *HASH, *BRIEF, "--threads", 80, "--sync-every", 10]
    row, kinds = row_of(*call), rows_of(*call, "--breakdown")
    assert row_of(*call) == row
    assert row_of(*call, "--seed", 2)["transfers_per_op"] != row["transfers_per_op"]
    assert (kinds[0]["line"], kinds[0]["hottest_line_per_op"]) == (row["hottest_line"], row["hottest_line_per_op"])
    assert sum(float(kind["transfers_per_op"]) for kind in kinds) == pytest.approx(float(row["transfers_per_op"]))


def test_a_thread_alone_moves_nothing_and_pushers_meet_at_the_tail():
    assert row_of("traffic", *HASH, *BRIEF, "--epoch", "off")["transfers_per_op"] == "0"
    row = row_of("traffic", "--structure", "queue", "--system", "dram", "--threads", 8, "--mix", "push=1", *BRIEF)
    assert row["hottest_line"] == "queue tail"


def test_epochs_end_in_simulated_time():
    row = row_of("traffic", *HASH, *BRIEF, "--epoch", "50us", "--operations", 20_000)
    assert int(row["epochs"]) == pytest.approx(float(row["simulated_seconds"]) / 50e-6, rel=0.1)


@pytest.mark.parametrize("flags, word", [
    (["--seconds", 1], "--operations"), (["--warm-up", 1], "always warms up"), (["--heap-dir", "."], "simulated"),
    (["--stall", "1ms"], "keeps its core"), (["--threads", 241], "240"), (["--mix", "push=1"], "has no push"),
    (["--structure", "plugin", "--system", "pibench"], "cannot see inside")])
def test_what_makes_no_sense_in_a_simulation_is_refused(flags, word):
    assert word in complaint_of("traffic", *HASH, *BRIEF, *flags)


def test_a_full_heap_is_reported():
    assert "raise --heap-size" in complaint_of("traffic", *HASH, "--keys", 10_000, "--heap-size", "1M", status=1)


def test_the_figure_says_that_it_is_a_simulation(tmp_path):
    options = [CONFIGS / "traffic.toml", "--profile", "tiny", "--bench", PROGRAM, "--out", tmp_path]
    assert cli.main(list(map(str, options))) == 0
    results = load(tmp_path / "traffic.csv")
    chart = make_chart(results, layout.choose(results, layout.Choices()))
    assert chart.caption.startswith("A count from simulation") and "Medium" not in chart.caption
    assert [panel.xs for panel in chart.panels] == [["1", "4"]] * 6
    assert {axes.get_yscale() for axes in drawing.draw(chart).axes[1::2]} == {"symlog"}
