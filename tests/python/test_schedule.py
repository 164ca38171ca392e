"""What runs when, how long it should take, and when reports are drawn."""

import re

import pytest

from montage_sweep.estimate import estimate

ONE = '[parameters]\nstructure = "hash"\nsystem = "{}"\nprefill = 0\nseconds = {}\n'


def sweep(lab, seconds, *options, mark="first-pass = true\n"):
    (lab.folder / "paper.toml").write_text(f"{mark}trials = 3\n" + ONE.format("nbmontage", seconds))
    status = lab.sweep("trials = 2\n" + ONE.format("soft", seconds), "paper.toml", *options)
    return status, " ".join(system if system == "report" else f"{system[0]}{words[-1]}"
                            for _, system, *words in lab.launched())


@pytest.mark.parametrize("seconds, order", [(1, "n1 report s1 n2 s2 n3 report"),
                                            (400, "n1 report s1 n2 report s2 n3 report"),
                                            (900, "n1 report s1 report n2 report s2 report n3 report")])
def test_the_first_pass_is_reported_at_once_and_later_ones_if_they_are_long(lab, seconds, order):
    assert sweep(lab, seconds, "--report") == (0, order)


def test_without_a_mark_the_first_pass_has_every_config(lab):
    assert sweep(lab, 1, "--report", mark="") == (0, "s1 n1 report s2 n2 n3 report")


def test_the_order_is_the_same_without_reports(lab):
    assert sweep(lab, 1) == (0, "n1 s1 n2 s2 n3")


def test_a_finished_sweep_only_draws_again(lab):
    _, before = sweep(lab, 1)
    assert sweep(lab, 1, "--report") == (0, f"{before} report")


def test_a_failure_to_draw_stops_no_trial_and_is_the_status(lab, monkeypatch):
    monkeypatch.setenv("FAKE_PLOT_STATUS", "2")
    assert sweep(lab, 1, "--report") == (2, "n1 report s1 n2 s2 n3 report")


def test_the_times_of_the_reports_are_announced(lab):
    assert sweep(lab, 3600, "--report", "--dry-run") == (0, "")
    assert re.search(r"first report: after 1 trial, in about 1 h 0 min, on .* at \d\d:\d\d\n"
                     r"last report: in about 5 h 0 min, on ", lab.stdout)


def cost(command="run", forecast=None, **cells):
    return estimate(command, {name: str(cell) for name, cell in cells.items()}, forecast or {})


def test_a_warm_up_is_counted_once():
    plain = cost(seconds=10).expected
    assert cost(seconds=10, warm_up_us=5e6).expected == plain + 5
    assert cost(seconds=10, warm_up_us=5e6, forecast={"seconds": "15"}).expected == plain + 5
    assert cost(operations=1, warm_up_us=5e6).expected == pytest.approx(cost(operations=1).expected + 5)


def test_the_limit_allows_for_the_whole_duration_even_if_a_count_should_end_it():
    assert cost(forecast={"seconds": "8000", "operations": "1", "prefill": "1"}).limit > 8000


def test_a_large_heap_may_be_prefaulted_at_a_quarter_of_a_gigabyte_a_second():
    assert cost(seconds=10, forecast={"heap_size": str(378 << 30)}).limit > 378 * 4


def test_long_chains_cost_the_square_of_the_items():
    def chains(items):
        return cost("recover", items=items, buckets=10**6).expected - cost("recover", items=items).expected
    assert chains(64 * 10**6) == pytest.approx(4 * chains(32 * 10**6)) and chains(64 * 10**6) > 100


@pytest.mark.parametrize("cells, seconds", [
    (dict(prefill=10**6, fence_delay_ns=10**6), 1000),
    (dict(prefill=10**6, line_delay_ns=10**5), 1600),
    (dict(prefill=1, operations=10**6, sync_every=1, medium="disk"), 10**6 * 0.01),
    (dict(prefill=1, operations=10**7, scan_length=1000), 10**7 * 500 * 1e-6),
])
def test_the_limit_allows_for_slow_operations(cells, seconds):
    assert cost(**cells).limit > seconds
