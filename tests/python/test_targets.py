"""`make bench`, on programs that print what the test tells them to."""

import pytest
from hypothesis import given, strategies

from montage_common.program import BadInput, Failure
from montage_common.table import read_table
from montage_targets.__main__ import main
from montage_targets.measure import order_in

BENCH = """#!/bin/sh
case "$*" in
doctor) printf 'item,value\\nheap_dir,/dev/shm\\n' ;;
list) echo structure,system,guarantee; for name in nbmontage step1-stamps soft; do echo "hash,$name,strict"; done ;;
*--left-out) printf 'system,reason\\ntbb,no oneTBB\\n' ;;
*) echo system,threads,ops_per_sec,fences_per_op
   for seed; do :; done; SPEED=$(echo "$SPEED" | cut -d, -f"$seed")
   case $5 in nbmontage) echo "$5,$7,100,1" ;; *) echo "$5,$7,$SPEED,$FENCES" ;; esac ;;
esac
"""


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    (tmp_path / "montage-bench").write_text(BENCH)
    (tmp_path / "montage-bench").chmod(0o755)

    def run(*options, speed="100", fences="0"):
        monkeypatch.setenv("SPEED", speed)
        monkeypatch.setenv("FENCES", fences)
        return main([str(tmp_path), "--rounds=2", *options]), *capsys.readouterr()
    return run


@pytest.mark.parametrize("speed, fences, verdicts", [
    ("60", "0.029", ["met"] * 6), ("59", "0", ["missed"] * 2 + ["met"] * 4),
    ("60", "0.03", ["met"] * 2 + ["missed"] * 4), ("60", "", ["met"] * 2 + ["not measured"] * 4)])
def test_the_status_says_whether_every_target_was_met(bench, speed, fences, verdicts):
    status, table, _ = bench("--only=-paper", speed=speed, fences=fences)
    assert [line.split("|")[-2].strip() for line in table.splitlines()[2:]] == verdicts
    assert status == (set(verdicts) != {"met"})


def test_the_price_of_persistence_is_reported_and_not_judged(bench):
    status, table, _ = bench("--only=price of persistence: hash, 2", speed="400")
    assert status == 0 and table.endswith("| 100 | nbmontage-off | 400 | 0.25 |  |  |\n")


def test_our_own_protocols_are_no_rivals(bench, tmp_path):
    bench("--only=fastest", f"--rows={tmp_path / 'r.csv'}")
    rows = read_table(tmp_path / "r.csv").rows
    assert [(row["round"], row["system"]) for row in rows] == [("1", "nbmontage"), ("1", "soft"), ("2", "soft"),
                                                               ("2", "nbmontage")]


@pytest.mark.parametrize("speeds, rounds, verdict", [
    ("40,50,45,999,999", 3, "met"), ("51,60,70,1,1", 3, "missed"), ("40,51,45,60,60", 5, "missed"),
    ("51,40,60,45,45", 5, "met")])
def test_only_rounds_that_could_change_the_verdict_are_run(bench, tmp_path, speeds, rounds, verdict):
    _, table, _ = bench("--only=1 thread against friedman", "--rounds=5", f"--rows={tmp_path / 'r.csv'}", speed=speeds)
    assert len(read_table(tmp_path / "r.csv").rows) == 2 * rounds and table.endswith(f"| {verdict} |\n")


def test_a_ratio_is_taken_within_each_round_that_ran_both_sides(bench, tmp_path):
    # Only the judged row needs rounds 4 and 5, which must not count in the other.
    (tmp_path / "montage-bench").write_text(BENCH.replace("$7,100,", "$7,$(echo 10,20,90,900,900 | cut -d, -f$seed),"))
    _, table, _ = bench("--only=1 thread against friedman", "--only=persistence: queue, 1", "--rounds=5",
                        speed="2,40,30,100,100")
    assert table.endswith("| 90 | friedman | 40 | 5 | at least 2 | met |\n"
                          "| price of persistence: queue, 1 thread | 20 | nbmontage-off | 30 | 3 |  |  |\n")


def test_the_cost_of_more_items_is_counted_in_cache_misses(bench, tmp_path):
    by_size = "$(case $* in (*--keys*) echo 8e6 ;; (*) echo 2e7 ;; esac)"
    (tmp_path / "montage-bench").write_text(BENCH.replace("$7,100,", f"$7,{by_size},"))
    (tmp_path / "montage-micro").write_text("""#!/bin/sh\necho '{"benchmarks": [{"items_per_second": 1e7}]}'\n""")
    (tmp_path / "montage-micro").chmod(0o755)
    _, table, _ = bench("--only=buckethash, ns more")
    assert table.endswith("| 150 | floor cache_miss | 100 | 1.5 | at most 2 | met |\n")


def test_the_store_is_held_to_the_bare_maps(bench):
    for speed, verdict in (("90", "met"), ("89", "missed")):
        _, table, _ = bench("--only=store: b", speed=speed)
        assert [line.split("|")[-2].strip() for line in table.splitlines()[2:]] == [verdict] * 4 + [""]


def test_syncs_on_a_disk_are_held_to_one_thread_and_to_lmdb(bench, tmp_path):
    speed = "$(case $5,$7 in (store,16) echo 800 ;; (store,1) echo 200 ;; (lmdb,16) echo 400 ;; esac)"
    (tmp_path / "montage-bench").write_text(BENCH.replace("$7,$SPEED,", f"$7,{speed},"))
    _, table, _ = bench("--only=store", f"--disk={tmp_path}")
    assert [line.split("|", 2)[2] for line in table.splitlines()[2:]] == [
        " 800 | itself on 1 | 200 | 4 | at least 4 | met |", " 800 | lmdb | 400 | 2 | at least 3 | missed |"]


def test_a_refusal_is_timed_on_two_heaps_that_are_full(bench, tmp_path):
    micro = tmp_path / "montage-micro"
    micro.write_text("""#!/bin/sh\ncase $1 in */1024/) rate=1e3 ;; */64/) rate=3e3 ;; esac
                        echo '{"benchmarks": [{"items_per_second": '$rate'}]}'\n""")
    micro.chmod(0o755)
    assert bench("--only=refused")[1].endswith("| 1,000 | one of 64 MiB | 333 | 3 | at most 2 | missed |\n")
    micro.write_text("""#!/bin/sh\necho '{"benchmarks": [{"error_message": "the heap had room"}]}'\n""")
    with pytest.raises(Failure, match="the heap had room"):
        bench("--only=refused")


def test_raw_rows_overwrite_nothing(bench, tmp_path):
    (tmp_path / "r.csv").write_text("mine")
    with pytest.raises(BadInput, match="name a new file"):
        bench(f"--rows={tmp_path / 'r.csv'}")
    assert (tmp_path / "r.csv").read_text() == "mine"


def test_targets_are_picked_by_name_and_a_misspelt_one_is_an_error(bench):
    _, names, notes = bench("--list", "--only=index bytes", "--only=DRAM", "--only=tbb", "--skip=bucket")
    assert names == "hash, 2 threads against dram\nhash, index bytes against items\n" and "no oneTBB" in notes
    with pytest.raises(BadInput, match="no target has 'qeue'"):
        bench("--only=hash", "--only=qeue")


@given(strategies.integers(1, 40), strategies.integers(1, 9))
def test_every_round_has_every_measurement_and_starts_with_another(count, rounds):
    orders = [order_in(list(range(count)), index, rounds) for index in range(rounds)]
    assert all(sorted(order) == list(range(count)) for order in orders)
    assert len({order[0] for order in orders}) == min(count, rounds)
