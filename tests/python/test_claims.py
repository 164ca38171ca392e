import json

import pytest

from montage_plot import verdicts
from montage_plot.cli import main
from montage_plot.results import load
from support import write_results

HOLDS, DIFFERS, INCONCLUSIVE, NOT_TESTABLE = "holds", "differs", "inconclusive", "not testable here"

PAPER = {"medium": "pmem", "caches": "volatile", "seconds": 30, "mix": "get=50,insert=25,remove=25", "keys": 10**6,
         "prefill": 500_000, "buckets": 10**6, "key_size": 32, "value_size": 1024, "cpus": 80, "packages": 2}
QUEUE = {"structure": "queue", "mix": "push=50,pop=50", "prefill": 2000, "keys": "", "buckets": "", "key_size": ""}
SYNCING = {"sync_every": 10, "sync_pattern": "random", "epoch_us": 0}
COUNTED = {"operations": 10**5, "epoch_us": 0, "sync_every": 10_000, "value_size": 1024}


def judged(tmp_path, name, **experiments):
    results = [load(write_results(tmp_path / f"{stem.replace('_', '-')}.csv", rows))
               for stem, rows in experiments.items()]
    found = [entry for entry in json.loads(verdicts.as_json(verdicts.judge_all(results))) if entry["name"] == name]
    return found[0] if len(found) == 1 else found


def trials(system, measure, values, noise=(0.99, 1, 1.01), **cells):
    """The values are by thread count."""
    return [{**PAPER, "system": system, "threads": threads, measure: value * factor, **cells}
            for threads, value in values.items() for factor in noise]


def race(rival, ratios, subject="nbmontage-paper", **cells):
    return (trials(subject, "ops_per_sec", ratios, **cells)
            + trials(rival, "ops_per_sec", dict.fromkeys(ratios, 1), **cells))


@pytest.mark.parametrize("rows, verdict, measured", [
    (race("clevel", {1: 4, 40: 9}), HOLDS, 6),
    (race("clevel", {1: 2, 40: 18}), HOLDS, 6),
    (race("clevel", {1: 1, 40: 4}), DIFFERS, 2),
    (race("clevel", {1: 20, 40: 20}), DIFFERS, 20),
    (race("clevel", {1: 3.01, 40: 3.01}), INCONCLUSIVE, 3.01),
    (race("clevel", {40: 6}, noise=[1]), INCONCLUSIVE, 6),
    (trials("nbmontage-paper", "ops_per_sec", {40: 1}, noise=[0.1, 0.2, 9]) + race("clevel", {40: 1})[3:],
     INCONCLUSIVE, 3.1),
    (race("clevel", {40: 6, 60: 0.1, 80: 0.1}), HOLDS, 6),
    (race("clevel", {40: 6, 56: 0.1}, cpus=56, packages=1), HOLDS, 6),
    (race("clevel", {40: 6}) + race("clevel", {40: 0.1}, seconds=1), HOLDS, 6),
    (race("clevel", {40: 6}) + race("clevel", {40: 0.1}, structure="splithash")[:3], HOLDS, 6),
    (race("dali", {40: 6}), NOT_TESTABLE, None),
    (race("clevel", {40: 6}, valid="false"), NOT_TESTABLE, None),
    (race("clevel", {40: 6})[:3] + race("clevel", {40: 6}, value_size=8)[3:], NOT_TESTABLE, None),
    (race("clevel", {40: 6}, build_id="b1")[:3] + race("clevel", {40: 6}, build_id="b2")[3:], NOT_TESTABLE, None),
], ids=range(15))
def test_a_range_is_set_against_the_interval_of_the_whole_curve(tmp_path, rows, verdict, measured):
    entry = judged(tmp_path, "clevel", fig4a_hash_write=rows)
    assert (entry["verdict"], entry["measured"]) == (verdict, measured and pytest.approx(measured))


@pytest.mark.parametrize("cells, need", [
    ({"medium": "tmpfs"}, "persistent memory"), ({"medium": "emulated"}, "persistent memory"),
    ({"medium": "disk"}, "persistent memory"), ({"caches": "durable"}, "volatile caches"),
    ({"fence_delay_ns": 100}, "no modelled delay"), ({"line_delay_ns": 1}, "no modelled delay"),
    ({"oversubscribed": "true"}, "a CPU for each thread"), ({"build_type": "Debug"}, "an optimised build"),
    ({"seconds": 10}, "trials of 30 s"), ({"operations": 1000}, "trials of 30 s"),
    *(({name: 10}, "the paper's sizes") for name in ("keys", "prefill", "buckets", "key_size", "value_size")),
    ({"mix": "get=100"}, "the paper's workload"), ({"distribution": "zipfian"}, "the paper's workload"),
    ({"threads": 20}, "40 threads in one package"), ({"worker_packages": 2}, "40 threads in one package"),
    ({"starved": "true"}, "CPUs that no other program takes"),
    ({"cpus": 40}, "40 threads in one package"), ({"buffer": 4}, "buffers of 64 entries"),
    ({"epoch_us": 0}, "epochs of 10 ms"), ({"sync_every": 5}, "no sync")], ids=str)
def test_a_time_outside_the_papers_setup_is_shown_but_not_judged(tmp_path, cells, need):
    entry = judged(tmp_path, "clevel", fig4a_hash_write=race("clevel", {40: 6}, **cells))
    assert (entry["verdict"], entry["remark"]) == (NOT_TESTABLE, f"needs {need}. From fig4a-hash-write only")
    assert 5.8 < entry["low"] < entry["measured"] < entry["high"] < 6.2


def test_our_protocol_stands_beside_and_is_never_judged(tmp_path):
    entry = judged(tmp_path, "clevel", fig4a_hash_write=race("clevel", {40: 6}, subject="nbmontage"))
    assert (entry["verdict"], entry["measured"], entry["ours"]["measured"]) == (NOT_TESTABLE, None, pytest.approx(6))
    assert "nbmontage-paper" in entry["remark"]


@pytest.mark.parametrize("column, cells", [("caches", ("volatile", "durable")), ("heap_node", ("", "1")),
                                           ("machine_id", ("m1", "m2")), ("medium", ("pmem", "emulated"))])
def test_unlike_platforms_are_judged_apart(tmp_path, column, cells):
    rows = [row for cell, ratio in zip(cells, (6, 1)) for row in race("clevel", {40: ratio}, **{column: cell})]
    entries = judged(tmp_path, "clevel", fig4a_hash_write=rows)
    assert [(entry[column], round(entry["measured"])) for entry in entries] == list(zip(cells, (6, 1)))


def test_a_verdict_carries_its_scope_and_the_notes_on_its_systems(tmp_path):
    rows = race("clevel", {40: 6})[:3] + trials("clevel", "ops_per_sec", {40: 1}, label="CLevel", note="cheaper")
    entry = judged(tmp_path, "clevel", fig4a_hash_write=rows)
    assert (entry["remark"], entry["notes"]) == ("From fig4a-hash-write only", {"CLevel": "cheaper"})


def test_generally_is_about_the_median_of_all_the_figures(tmp_path):
    def figures(*ratios):
        cells = (QUEUE, {"structure": "tree"}, {"structure": "skiplist"}, {}, {"mix": "get=90,insert=5,remove=5"})
        names = ("fig3a_queues", "fig3b_trees", "fig3c_skiplists", "fig4a_hash_write", "fig4b_hash_read")
        return {name: race("dram", {40: ratio}, **own) for name, ratio, own in zip(names, ratios, cells)}

    assert judged(tmp_path, "dram", **figures(0.1, 0.2, 0.6, 0.7, 0.8))["verdict"] == HOLDS
    assert judged(tmp_path, "dram", **figures(0.1, 0.2, 0.3, 0.7, 0.8))["verdict"] == DIFFERS
    assert judged(tmp_path, "dram", **figures(0.9, 0.9))["verdict"] == NOT_TESTABLE


def test_a_number_without_a_verdict_is_of_all_the_figures_though_one_has_the_papers_sizes(tmp_path):
    entry = judged(tmp_path, "montage", fig3a_queues=race("montage-paper", {2: 1}, **QUEUE),
                   fig4a_hash_write=race("montage-paper", {2: 0.5}, keys=10))
    assert entry["measured"] == pytest.approx(0.5) and "the paper's sizes" in entry["remark"]


@pytest.mark.parametrize("best, verdict", [(2.1, HOLDS), (1.2, DIFFERS), (3, DIFFERS)])
def test_up_to_is_about_the_best_point(tmp_path, best, verdict):
    entry = judged(tmp_path, "friedman", fig3a_queues=race("friedman", {1: best, 40: 1}, **QUEUE))
    assert (entry["verdict"], entry["measured"]) == (verdict, pytest.approx(best))


@pytest.mark.parametrize("threads, pattern, verdict", [(40, "random", HOLDS), (40, "fixed", NOT_TESTABLE),
                                                       (20, "random", NOT_TESTABLE), (80, "random", NOT_TESTABLE)])
def test_a_claim_about_forty_threads_is_judged_at_forty(tmp_path, threads, pattern, verdict):
    rows = trials("nbmontage-paper", "ops_per_sec", {threads: 3}, sync_every=1, sync_pattern=pattern, epoch_us=0)
    entry = judged(tmp_path, "sync-clevel", fig6_sync_frequency=rows + trials("clevel", "ops_per_sec", {threads: 1}))
    assert (entry["verdict"], entry["measured"]) == (verdict, pytest.approx(3))


@pytest.mark.parametrize("few, all_forty, remark", [
    ({"background_cpu": "own"}, {"background_cpu": "shared"}, ""),
    ({"background_cpu": "own"}, {"background_cpu": "own"}, ""),
    ({"background_cpu": "own"}, {"background_cpu": "own", "background_remote": "true"},
     "needs the background thread in the workers' package (confine the sweep to it with taskset)"),
    ({}, {"starved": "true"}, "needs CPUs that no other program takes"),
], ids=["the paper's machine", "a larger package", "two packages", "busy"])
def test_montages_sync_is_judged_where_its_thread_is_placed_as_in_the_paper(tmp_path, few, all_forty, remark):
    rows = [*trials("montage-paper", "sync_mean_us", {1: 6}, **SYNCING, **few),
            *trials("montage-paper", "sync_mean_us", {40: 1300}, **SYNCING, **all_forty)]
    entry = judged(tmp_path, "sync-montage-most", fig5_sync_latency=rows)
    assert (entry["verdict"], entry["remark"]) == (NOT_TESTABLE if remark else HOLDS, remark)


def test_on_a_small_machine_a_sync_that_times_the_scheduler_is_left_out(tmp_path):
    rows = [*trials("montage-paper", "sync_mean_us", {1: 6}, **SYNCING, background_cpu="own"),
            *trials("montage-paper", "sync_mean_us", {2: 4000}, **SYNCING, background_cpu="shared")]
    entry = judged(tmp_path, "sync-montage-most", fig5_sync_latency=rows)
    assert (entry["remark"], entry["measured"]) == ("needs 40 threads in one package", pytest.approx(6))


@pytest.mark.parametrize("times, verdict", [({1: 1, 40: 42}, HOLDS), ({1: 0.9, 40: 45}, INCONCLUSIVE),
                                            ({1: 2, 40: 50}, DIFFERS)])
def test_a_range_of_times_is_allowed_a_little_at_its_ends_but_must_have_a_point_in_it(tmp_path, times, verdict):
    rows = trials("nbmontage-paper", "sync_mean_us", times, noise=(1, 1.001), **SYNCING)
    assert judged(tmp_path, "sync-typical", fig5_sync_latency=rows)["verdict"] == verdict


@pytest.mark.parametrize("achieved, verdict", [(150, HOLDS), (400, NOT_TESTABLE)])
def test_short_epochs_count_only_if_they_were_short(tmp_path, achieved, verdict):
    rows = [row for asked, got in ((100, achieved), (10_000, 10_100)) for row in trials(
        "nbmontage-paper", "ops_per_sec", {40: 1}, epoch_us=asked, elapsed_seconds=30, epochs=30_000_000 // got)]
    assert judged(tmp_path, "epoch-length", epoch_length=rows)["verdict"] == verdict


@pytest.mark.parametrize("items, buckets, verdict", [(32e6, 1e6, HOLDS), (32e6, 32e6, NOT_TESTABLE),
                                                     (1e6, 1e6, NOT_TESTABLE)])
def test_recovery_is_judged_only_on_the_papers_table(tmp_path, items, buckets, verdict):
    rows = [row for system in ("nbmontage-paper", "montage-paper")
            for row in trials(system, "total_seconds", {1: 100}, noise=(1, 1.0001), items=items, buckets=buckets)]
    for name in ("recovery-total-32m-1", "recovery-montage"):
        assert judged(tmp_path, name, recovery=rows)["verdict"] == verdict


@pytest.mark.parametrize("fences, cells, verdict", [
    ([0.001], {}, HOLDS), ([0.001], {"medium": "emulated"}, HOLDS), ([0.125, 0.126], {}, DIFFERS),
    ([0.02, 0.04], {}, INCONCLUSIVE), ([0.001], {"epoch_us": 10_000}, NOT_TESTABLE),
    ([0.001], {"seconds": 1}, NOT_TESTABLE), ([0.001], {"threads": 2}, NOT_TESTABLE),
    ([0], {"caches": "durable"}, NOT_TESTABLE)])
def test_counts_are_judged_on_any_medium_unless_speed_can_change_them(tmp_path, fences, cells, verdict):
    rows = [{**COUNTED, "system": "nbmontage-paper", "fences_per_op": count, **cells} for count in fences]
    assert judged(tmp_path, "fences-hash", write_backs=rows)["verdict"] == verdict


@pytest.mark.parametrize("syncs, longest, expected", [(9000, 40, (HOLDS, DIFFERS)), (6, 99_000, (DIFFERS, HOLDS)),
                                                      (900, 150_000, (HOLDS, HOLDS))])
def test_a_stall_is_judged_by_what_load_cannot_undo(tmp_path, syncs, longest, expected):
    rows = [{"system": system, "threads": 2, "seconds": 0.5, "stall_us": 100_000, "stalls": 5, "sync_every": 100,
             "syncs": syncs + 500, "empty_syncs": 500, "sync_max_us": longest}
            for system in ("nbmontage-paper", "montage-paper")]
    assert tuple(judged(tmp_path, f"stall-{name}", sync_stall=rows)["verdict"]
                 for name in ("nbmontage", "montage")) == expected


def test_claims_json_is_replaced_only_if_it_is_ours(tmp_path, capsys):
    write_results(tmp_path / "fig4a-hash-write.csv", race("clevel", {40: 6}))
    assert main([str(tmp_path)]) == main([str(tmp_path)]) == 0
    entries = json.loads((tmp_path / "claims.json").read_text())
    assert len({entry["name"] for entry in entries}) == len({entry["claim"] for entry in entries}) == len(entries)
    assert [entry["name"] for entry in entries if entry["verdict"] == HOLDS] == ["clevel"]
    assert (entries[0]["measured"], entries[0]["low"], entries[0]["high"]) == (None, None, None)
    assert "6.00× (5.87 to 6.14)" in (tmp_path / "report.html").read_text()

    (tmp_path / "claims.json").write_text("[]")
    (tmp_path / "report.html").unlink()
    assert main([str(tmp_path)]) == 2 and "claims.json is in the way" in capsys.readouterr().err
    assert (tmp_path / "claims.json").read_text() == "[]" and (tmp_path / "report.html").exists()
