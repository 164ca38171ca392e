"""montage-bench as a user calls it."""
import csv
import io
import os
import resource
import signal
import re
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

PROGRAM = Path(os.environ.get("MONTAGE_BIN", Path(__file__).parents[2] / "build" / "bin")) / "montage-bench"
HASH = ["--structure", "hash", "--system", "nbmontage"]
SMALL = ["--buckets", "64", "--heap-size", "32M", "--value-size", "100"]
BRIEF = [*SMALL, "--keys", "200", "--operations", "2000"]


def call(*arguments, **options):
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def rows_of(*arguments, **options):
    result = call(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return list(csv.DictReader(io.StringIO(result.stdout)))


def row_of(*arguments, **options):
    (row,) = rows_of(*arguments, **options)
    return row


def complaint_of(*arguments, status=2, **options):
    result = call(*arguments, **options)
    assert (result.returncode, result.stdout) == (status, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith("montage-bench: ") and "; " in line
    return line


def flags_of(pair):
    return ["--structure", pair["structure"], "--system", pair["system"]]


def name_of(pair):
    return f"{pair['structure']}-{pair['system']}"


PAIRS = [pair for pair in rows_of("list") if pair["system"] != "pibench"]  # which needs a file
PERSISTENT = [pair for pair in PAIRS if pair["guarantee"] != "none"]


@pytest.fixture(autouse=True)
def heap_dir(monkeypatch):
    """Every trial's heap goes here, and must be gone afterwards."""
    with tempfile.TemporaryDirectory(prefix="montage heaps ", dir="/dev/shm") as directory:
        monkeypatch.setenv("PMEM", directory)
        yield Path(directory)
        assert os.listdir(directory) == []


@pytest.mark.parametrize("pair", PAIRS, ids=name_of)
def test_every_pair_runs(pair):
    row = row_of("run", *flags_of(pair), *BRIEF, "--threads", 3, "--sync-every", 100)
    assert (row["valid"], row["ops"], row["syncs"], row["medium"]) == ("true", "2000", "18", "tmpfs")
    assert float(row["ops_per_sec"]) == pytest.approx(2000 / float(row["elapsed_seconds"]), rel=1e-3)
    if pair["guarantee"] != "buffered":
        assert (row["empty_syncs"], row["sync_mean_us"]) == ("18", "")
    if pair["guarantee"] != "none":
        assert row["fences_per_op"] != "0"


@pytest.mark.parametrize("pair", PERSISTENT, ids=name_of)
def test_every_persistent_pair_recovers(pair):
    row = row_of("recover", *flags_of(pair), *SMALL, "--items", 1000, "--threads", 3)
    assert (row["valid"], row["items"], row["recovered"]) == ("true", "1000", "1000")
    if row["scan_seconds"]:
        phases = float(row["scan_seconds"]) + float(row["rebuild_seconds"])
        assert phases == pytest.approx(float(row["total_seconds"]), rel=1e-3)


@pytest.mark.parametrize("pair", [pair for pair in PERSISTENT if pair["structure"] == "hash"], ids=name_of)
def test_estimate_holds_for_the_papers_largest_recovery(pair):
    """The same 32 items to a bucket, at 1/2000 of the size."""
    recover = ["recover", *flags_of(pair), "--value-size", 64]
    planned = row_of(*recover, "--items", "32M", "--buckets", "1M", "--dry-run")
    small, large = (row_of(*recover, "--items", items, "--buckets", items // 32, "--heap-size", "64M")
                    for items in (16_000, 32_000))
    assert 2000 * (int(large["heap_used_bytes"]) - int(small["heap_used_bytes"])) < int(planned["heap_size"])


def test_row_holds_the_parameters():
    row = row_of("run", "--structure", "Hash", "--system", "nbMontage", *SMALL, "--seconds", "0.05", "--keys", "1k",
                 "--mix", "GET=18,put=2", "--epoch", "off", "--sync-every", 50, "--buffer", 8, "--seed", 5,
                 "--key-size", 2, "--fence-delay", "100ns", "--line-delay", "0.01us", "--distribution", "Zipfian")
    expected = dict(structure="hash", system="nbmontage", threads="1", seconds="0.05", keys="1000", prefill="500",
                    mix="get=18,put=2", epoch_us="0", sync_every="50", buffer="8", seed="5", key_size="2",
                    fence_delay_ns="100", line_delay_ns="10", distribution="zipfian", value_size="100", buckets="64",
                    heap_size=str(32 << 20), oversubscribed="false", valid="true")
    assert {column: row[column] for column in expected} == expected
    assert float(row["elapsed_seconds"]) >= 0.05


def test_random_keys_pass_the_check_in_an_ordered_map():
    tree = ["run", "--structure", "tree", "--system", "nbmontage", *BRIEF, "--key-shape", "random"]
    row = row_of(*tree, "--mix", "scan=1,insert=1,remove=1", "--key-size", 21)
    assert (row["valid"], row["key_shape"]) == ("true", "random")
    assert "--key-size" in complaint_of(*tree, "--key-size", 12)


def test_samples_follow_the_heap_from_the_prefill_to_the_end():
    filling = ["run", *HASH, *SMALL, "--keys", "20k", "--prefill", 0, "--mix", "insert=1", "--samples", 5]
    row = row_of(*filling, "--seconds", 0.2)
    samples = [int(sample) for sample in row["heap_samples"].split()]
    assert len(samples) == 5 and samples == sorted(samples)
    assert samples[0] <= 8192 and samples[-1] <= int(row["heap_used_bytes"]) > samples[0]
    counted = row_of(*filling, "--operations", 1000)
    assert counted["heap_samples"] == "" and len(counted["ops_per_sec_samples"].split()) == 5


def test_what_does_not_apply_is_empty():
    row = row_of("run", "--structure", "hash", "--system", "dram", *BRIEF)
    for column in ("sync_mean_us", "sync_p99_us", "sync_max_us", "heap_used_bytes", "heap_size", "epoch_us", "buffer",
                   "epochs", "sync_pattern", "plugin", "transaction_size", "commits", "aborts"):
        assert row[column] == ""
    assert row["fences_per_op"] == "0"


@pytest.mark.parametrize("system", ["nbmontage", "montage"])
def test_syncs_with_nothing_new_are_counted_apart(system):
    def row(mix):
        return row_of("run", *HASH, "--system", system, *BRIEF, "--epoch", "off", "--sync-every", 1, "--mix", mix)

    idle, mixed = row("get=1"), row("get=3,put=1")
    assert [idle[column] for column in ("syncs", "empty_syncs", "epochs", "sync_mean_us")] == ["2000", "2000", "0", ""]
    working = int(mixed["syncs"]) - int(mixed["empty_syncs"])
    assert 400 < working < 600 and int(mixed["epochs"]) == working
    assert float(mixed["sync_p50_us"]) > 0 and mixed["sync_p99_us"] == ""


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if pair["transactions"] == "true"], ids=name_of)
@pytest.mark.parametrize("size, commits", [(1, 2000), (7, 286), (1000, 2)])
def test_transactions_count_their_committed_operations(pair, size, commits):
    row = row_of("run", *flags_of(pair), *BRIEF, "--threads", 2, "--transaction-size", size, "--sync-every", 1,
                 "--mix", "get=2,insert=2,remove=2,put=1,rmw=1")
    assert (row["valid"], row["ops"], row["transaction_size"]) == ("true", "2000", str(size))
    assert int(row["commits"]) == int(row["syncs"]) == commits and int(row["aborts"]) >= 0


def test_random_syncs_have_the_stated_mean():
    def syncs(seed):
        row = row_of("run", *HASH, *BRIEF, "--sync-every", 4, "--sync-pattern", "Random", "--seed", seed)
        assert row["sync_pattern"] == "random"
        return int(row["syncs"])

    counts = [syncs(seed) for seed in (1, 1, 2, 3)]
    assert counts[0] == counts[1] and len(set(counts)) > 1 and all(420 < count < 580 for count in counts)


@pytest.mark.parametrize("system", ["nbmontage", "nvtraverse"])
def test_warm_up_is_not_in_the_counts(system):
    cold, warm = (row_of("run", *HASH, "--system", system, *BRIEF, "--prefill", 200, "--mix", "put=1", "--epoch", "off",
                         "--sync-every", 20, "--warm-up", length) for length in ("0", "30ms"))
    assert (warm["valid"], warm["warm_up_us"], cold["warm_up_us"]) == ("true", "30000", "0")
    for column in ("ops", "syncs", "epochs"):
        assert warm[column] == cold[column]
    for column in ("fences_per_op", "flushes_per_op", "media_blocks_per_op"):
        assert float(warm[column]) == pytest.approx(float(cold[column]), rel=0.2)


def test_every_column_is_documented():
    manual = "".join((Path(__file__).parents[2] / "docs" / page).read_text()
                     for page in ("harness.md", "machines.md", "plugins.md"))
    columns = [*row_of("run", *HASH, *BRIEF), *row_of("recover", *HASH, *SMALL, "--items", 0)]
    columns = [re.sub(r"^[a-z]+_p(50|99|999|9999)_us$", "op_p99_us", column) for column in columns]
    flags = [column.replace("_", "-") for column in columns]
    assert [column for column, flag in zip(columns, flags) if f"`{column}`" not in manual
            and f"`--{flag}" not in manual] == []


@pytest.mark.parametrize("size", ["0", "1M"])
def test_extreme_value_sizes(size):
    row = row_of("run", *HASH, "--keys", 8, "--key-size", 1, "--value-size", size, "--operations", 100, "--buckets", 4)
    assert row["valid"] == "true"


def test_stalled_trial_ends_on_time():
    row = row_of("run", *HASH, "--keys", 100, "--value-size", 8, "--mix", "put=1", "--threads", 2, "--stall", "3600s",
                 "--seconds", 1, "--operations", 1000, "--sync-every", 10)
    assert row["valid"] == "true" and int(row["stalls"]) <= 1 and int(row["syncs"]) <= 50


def test_ycsb_file_and_flags(tmp_path):
    file = tmp_path / "work load"
    file.write_text("RecordCount=50\r\noperationcount=300\r\nreadproportion=0\r\nupdateproportion=0\r\n"
                    "insertproportion=1\r\nrequestdistribution=latest\r\n", encoding="utf-16")
    row = row_of("run", *HASH, "--ycsb", file, "--heap-size", "32M")
    assert (row["ycsb"], row["value_size"], row["ops"], row["final_items"]) == ("work load", "1000", "300", "350")
    row = row_of("run", *HASH, "--ycsb", file, "--prefill", 7, "--operations", 10, *SMALL)
    assert (row["value_size"], row["final_items"]) == ("100", "17")


def test_dry_run_says_what_a_ycsb_file_asks_for(tmp_path):
    file = tmp_path / "=1+1"
    file.write_bytes(b"# moiti\xe9\nworkload=core\nrecordcount=50\nmaxexecutiontime=80\ninsertorder=ordered\n")
    row = row_of("run", *HASH, "--ycsb", file, "--warm-up", "2s", "--dry-run")
    expected = dict(seconds="82", operations="", ycsb="'=1+1 (ordered)", plugin="", prefill="50", value_size="1000")
    assert {column: row[column] for column in expected} == expected
    row = row_of("run", *HASH, "--ycsb", file, "--operations", 5, "--dry-run")
    assert (row["seconds"], row["operations"]) == ("", "5")


@pytest.mark.parametrize("workload", "DE")
def test_growing_ycsb_workloads_end_alike_on_every_system(workload):
    ycsb = ["run", "--structure", "tree", "--ycsb", Path(__file__).parents[2] / "configs" / "ycsb" / workload]
    assert len({row_of(*ycsb, "--system", system, *SMALL, "--prefill", 100, "--operations", 2000,
                       "--warm-up", "5ms")["final_items"] for system in ("dram", "nbmontage", "izraelevitz")}) == 1
    planned = row_of(*ycsb, "--system", "nbmontage", "--threads", 2, "--warm-up", "100s", "--dry-run")
    assert planned["operations"] and int(planned["heap_size"]) < 3 << 30


@pytest.mark.parametrize("arguments, words", [
    (["--system", "nbmontgae"], "nbmontage"),
    (["--structure", "hsah"], "hash"),
    (["--thread", "2"], "did you mean --threads?"),
    (["--mix", "get=0,put=0"], "all zeros"),
    (["--mix", "gett=1"], "did you mean 'get'?"),
    (["--mix", "scan=1"], "has no scan"),
    (["--mix", "push=1"], "has no push"),
    (["--keys", "10", "--prefill", "11"], "larger than the key range"),
    (["--keys", "257", "--key-size", "1"], "raise --key-size"),
    (["--threads", "0"], "from 1 to 1000"),
    (["--threads", "1e9"], "from 1 to 1000"),
    (["--value-size", "2M"], "from 0 to 1048576"),
    (["--seconds", "0"], "--seconds"),
    (["--seconds", "nan"], "--seconds"),
    (["--epoch", "10"], "unit"),
    (["--warm-up", "-1s"], "--warm-up"),
    (["--sync-pattern", "randon"], "did you mean 'random'?"),
    (["--transaction-size", "2"], "hash on nbmontage has no transactions"),
    (["--structure", "lockedhash", "--transaction-size", "0"], "from 1 to 1000"),
    (["--structure", "lockedhash", "--transaction-size", "1001"], "from 1 to 1000"),
    (["--stall", "1ms"], "--threads 2"),
    (["--heap-size", "1M"], "too small"),
    (["--heap-dir", "no such directory"], "No such file"),
    (["--heap-dir", PROGRAM], "not a directory"),
    (["--ycsb", "no such file"], "No such file"),
    (["--ycsb", "."], "Is a directory"),
    (["--ycsb", "/dev/zero"], "larger than 1M"),
    (["--seed"], "--seed"),
])
@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
def test_wrong_call(arguments, words, dry_run):
    assert words in complaint_of("run", *HASH, *dry_run, *arguments)


def test_wrong_commands():
    assert "did you mean 'recover'?" in complaint_of("recovr")
    assert "command" in complaint_of()
    assert "--structure is missing" in complaint_of("run")
    assert "does not recover" in complaint_of("recover", "--structure", "hash", "--system", "dram")


def test_heap_that_fills_in_the_trial():
    arguments = ["--prefill", 0, "--mix", "insert=1", "--value-size", "64K", "--heap-size", "16M", "--seconds", 100]
    assert "raise --heap-size" in complaint_of("run", *HASH, *arguments, "--threads", 2, status=1)


def test_heap_that_does_not_fit():
    assert "the heap needs 60T" in complaint_of("run", *HASH, "--heap-size", "60T", status=1)
    row = row_of("recover", *HASH, "--items", "100G", "--buckets", 1, "--dry-run")
    assert row["fits"] == "false" and row["reason"]
    limited = dict(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)))
    assert "cannot reserve" in complaint_of("run", *HASH, *BRIEF, status=1, **limited)


def test_disk_takes_only_systems_that_are_durable_there():
    disk = ["--heap-dir", PROGRAM.parent]
    row = row_of("run", *HASH, *BRIEF, *disk)
    if row["medium"] != "disk":
        pytest.skip("the build directory is not on a disk")
    assert (row["valid"], row["flushes_per_op"], row["fences_per_op"]) == ("true", "", "")
    for pair in PAIRS:
        runs = pair["guarantee"] == "none" or pair["runs_on_disk"] == "true"
        assert call("run", *flags_of(pair), *disk, "--dry-run").returncode == (0 if runs else 2), pair


def test_dry_run_sizes_the_heap_from_the_workload():
    def heap_size(*arguments):
        return int(row_of("run", *HASH, "--threads", 2, "--seconds", 30, *arguments, "--dry-run")["heap_size"])

    assert 2 * 500_000 * 1088 < heap_size() < 2 << 30
    assert heap_size("--keys", 100) < heap_size() < heap_size("--stall", "1s") < heap_size("--epoch", "off")
    assert heap_size("--epoch", "off") < heap_size("--epoch", "off", "--warm-up", "10s")


def test_killed_trial_leaves_no_heap(heap_dir):
    def has_heap(process):
        return str(heap_dir) in Path(f"/proc/{process.pid}/maps").read_text()

    with subprocess.Popen([PROGRAM, "run", *HASH, "--keys", "10", "--mix", "get=1", "--seconds", "100"]) as process:
        while process.poll() is None and not has_heap(process):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL


def test_full_standard_output_is_a_failure():
    with open("/dev/full", "w") as full:
        assert subprocess.run([PROGRAM, "list"], stdout=full, stderr=subprocess.DEVNULL).returncode == 1


def test_pinning_respects_taskset(monkeypatch):
    cpu = max(os.sched_getaffinity(0))
    confined = dict(preexec_fn=lambda: os.sched_setaffinity(0, {cpu}))
    assert call("pin", "--threads", 2, **confined).stdout == f"{cpu} {cpu}\n"
    monkeypatch.setenv("HWLOC_SYNTHETIC", "pack:2 core:2 pu:2")
    row = row_of("run", *HASH, *BRIEF, "--threads", 2, **confined)
    assert (row["cpus"], row["oversubscribed"]) == ("1", "true")


def test_pinning_on_another_machine(monkeypatch):
    assert "cannot read a topology" in complaint_of("pin", "--topology", __file__)
    monkeypatch.setenv("HWLOC_SYNTHETIC", "pack:2 core:2 pu:2")
    assert call("pin").stdout == "0 2 1 3 4 6 5 7\n"
    monkeypatch.setenv("HWLOC_SYNTHETIC", "two sockets")
    assert "not a synthetic topology" in complaint_of("pin")


def test_doctor(monkeypatch, heap_dir):
    monkeypatch.setenv("PMEM_NO_FLUSH", "1")
    found = {row["item"]: row for row in rows_of("doctor")}
    assert (found["heap_dir"]["value"], found["medium"]["value"]) == (str(heap_dir), "tmpfs")
    assert int(found["cpus"]["value"]) == len(os.sched_getaffinity(0))
    assert found["PMEM_NO_FLUSH"]["advice"] and not found["PMEM"]["advice"]
    assert call("--version").stdout.split()[-1] == found["version"]["value"]
    assert found["allocator"]["value"].startswith("jemalloc") == (b"libjemalloc" in PROGRAM.read_bytes())


def test_crash_hands_over_to_the_program_beside_it(tmp_path):
    copy = tmp_path / "montage-bench"
    copy.write_bytes(PROGRAM.read_bytes())
    checker = tmp_path / "montage-crash"
    checker.write_text('#!/bin/sh\nprintf "%s|" "$@"; exit 7\n')
    for program in (copy, checker):
        program.chmod(0o700)
    result = subprocess.run([copy, "crash", "--help", "a b"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (7, "--help|a b|")
