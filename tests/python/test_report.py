"""What the report says first."""

import pytest

from montage_plot import leaders
from montage_plot.chart import chart_for
from montage_plot.cli import main
from montage_plot.layout import Choices
from montage_plot.results import load
from support import grid, write_results


def trials(system, mean, noise=0.01, count=3, measure="ops_per_sec", **cells):
    return [{"system": system, "threads": threads, measure: mean * threads * (1 + noise * step), **cells}
            for threads in (1, 2) for step in (0, 1, -1)[:count]]


@pytest.mark.parametrize("rows, expected", [
    (trials("dram", 9) + trials("dali", 4) + trials("soft", 2) + trials("flit", 1),
     "Dalí (buffered) had the highest throughput: 2.00× SOFT, beyond noise."),
    (trials("dali", 4.4, 0.5) + trials("soft", 4, 0.5),
     "Dalí (buffered) had the highest throughput: 1.10× SOFT, within noise."),
    (trials("dali", 4.4) + trials("soft", 4) + trials("flit", 3.9, 0.5),
     "Dalí (buffered) had the highest throughput: 1.10× SOFT, but within noise of FliT."),
    (trials("dali", 4, count=1) + trials("soft", 1, count=1),
     "Dalí (buffered) had the highest throughput: 4.00× SOFT; one trial cannot tell that from noise."),
    (trials("dram", 4) + trials("soft", 1),
     "DRAM (T) (transient) had the highest throughput: 4.00× SOFT, beyond noise."),
    (trials("dali", 4, measure="total_seconds") + trials("soft", 1, measure="total_seconds"),
     "SOFT (strict) had the lowest recovery time: 0.250× Dalí, beyond noise."),
    (trials("dali", 2) + trials("flit", 1) + trials("soft", 4)[:3],
     "SOFT (strict) had the highest throughput: 2.00× Dalí, beyond noise. It ran 1 of the 2 points."),
    (trials("mine", 2, valid="unchecked") + trials("flit", 1),
     "mine (unchecked) had the highest throughput: 2.00× FliT, beyond noise."),
    (trials("soft", 1), "Only one system ran.")])
def test_the_leader_is_named_with_its_margin_and_whether_that_is_noise(tmp_path, rows, expected):
    chart = chart_for(load(write_results(tmp_path / "e.csv", rows)), Choices())
    assert " ".join(leaders.sentence(chart)).strip() == expected


def test_a_system_does_not_lead_itself_by_having_more_threads(tmp_path):
    results = load(write_results(tmp_path / "e.csv", trials("soft", 3, items=5) + trials("flit", 2, items=5)))
    chart = chart_for(results, Choices(x="items", series=["system", "threads"]))
    assert leaders.sentence(chart) == ("SOFT", "(strict) had the highest throughput: 1.50× FliT, beyond noise.")


def test_many_samples_of_the_same_trials_do_not_make_a_lead_certain(tmp_path):
    rows = [{"system": system, "seconds": 1, "ops_per_sec_samples": f"{speed} " * 50}
            for system, speeds in (("soft", (100, 120, 140)), ("flit", (90, 110, 130))) for speed in speeds]
    chart = chart_for(load(write_results(tmp_path / "e.csv", rows)), Choices(x="time"))
    assert leaders.sentence(chart)[1].endswith("1.09× FliT, within noise.")


def report(folder):
    assert main([str(folder)]) == 0
    return (folder / "report.html").read_text()


def test_a_users_own_sweep_has_its_answers_then_its_figure_then_method_and_machine_and_no_claim(tmp_path):
    rows = grid("soft", "mine", cpu="Zen", cpus=2) + grid("dali", status="failed")[:1]
    write_results(tmp_path / "mine.csv", [{**rows[0], "starved": "true"}, *rows[1:]])
    page = report(tmp_path)
    places = [page.index(words) for words in (
        "13 trials of 3 systems in 1 experiment. Of those, 1 failed and 1 had too little CPU time.",
        "Zen with 2 CPUs. The medium was tmpfs", "had the highest", "<img", 'id="method"', 'id="machine"')]
    assert places == sorted(places) and "claim" not in page.partition("</style>")[2].partition("<img")[0]
    assert "not testable" not in page and 'id="claims"' not in page


def test_only_the_claims_that_were_measured_are_shown_and_one_that_is_far_off_says_so(tmp_path):
    write_results(tmp_path / "fig4a-hash-write.csv",
                  trials("nbmontage-paper", 5) + trials("clevel", 5) + trials("dali", 1))
    page = report(tmp_path)
    assert "as fast as CLevel" in page and "as fast as Dalí" in page and "Friedman" not in page
    assert "cannot be confirmed or refuted without persistent memory" in page.partition("<img")[0]
    rows = {name: next(row for row in page.split("<tr>") if f"as fast as {name}" in row) for name in ("CLevel", "Dalí")}
    assert "would fail" in rows["CLevel"] and "would fail" not in rows["Dalí"]
    assert page.index("<img") < page.index('id="claims"') < page.index('id="machine"')
