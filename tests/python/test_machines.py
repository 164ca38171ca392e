"""Where montage-bench puts threads and heaps, and what it writes back."""
import os
import subprocess
import time
from pathlib import Path

import pytest

from test_bench_commands import BRIEF, HASH, PAIRS, PROGRAM, SMALL, complaint_of, flags_of, name_of, row_of, rows_of

CPUS = sorted(os.sched_getaffinity(0))
ON_TMPFS = ["--heap-dir", "/dev/shm"]
BUILT_IN = [pair for pair in PAIRS if pair["structure"] != "plugin"]
# One structure of each system.
SYSTEMS = list({pair["system"]: pair for pair in reversed(BUILT_IN)}.values())
PERSISTENT = [pair for pair in SYSTEMS if pair["guarantee"] != "none"]
FINDINGS = {row["item"]: row["value"] for row in rows_of("doctor", *ON_TMPFS)}
NODES = FINDINGS["memory_nodes"].split()


def on(cpus):
    return {"preexec_fn": lambda: os.sched_setaffinity(0, cpus)}


def run(*flags, **options):
    return row_of("run", *BRIEF, *ON_TMPFS, *flags, **options)


@pytest.fixture
def node():
    """The last node with memory, which is the likeliest to be remote."""
    result = subprocess.run([PROGRAM, "run", *HASH, *BRIEF, *ON_TMPFS, "--heap-node", (NODES or "0")[-1]],
                            capture_output=True, text=True)
    if not NODES or "SYS_NICE" in result.stderr:
        pytest.skip("memory cannot be bound here")
    return NODES[-1]


@pytest.mark.parametrize("pair", PERSISTENT, ids=name_of)
def test_durable_caches_leave_only_the_fences(pair):
    row = run(*flags_of(pair), "--value-size", 1000, "--sync-every", 100, "--caches", "durable")
    assert (row["valid"], row["caches"]) == ("true", "durable")
    if pair["system"] != "lmdb":
        assert (row["flushes_per_op"], row["media_blocks_per_op"]) == ("0", "0")
        assert float(row["fences_per_op"]) > 0
    row = row_of("recover", *flags_of(pair), *SMALL, *ON_TMPFS, "--items", 300, "--caches", "durable")
    assert (row["recovered"], row["caches"]) == ("300", "durable")


def test_caches_are_volatile_unless_asked(monkeypatch):
    monkeypatch.setenv("PMEM_NO_FLUSH", "1")
    row = run(*HASH)
    assert (row["caches"], row["heap_node"]) == ("volatile", "")
    assert float(row["flushes_per_op"]) > 0
    assert run(*HASH, "--caches", "AUTO")["caches"] == FINDINGS["platform_caches"]
    assert "volatile durable auto" in complaint_of("run", *HASH, "--caches", "eadr")


def test_durable_caches_have_no_write_backs_to_delay():
    flags = [*HASH, *BRIEF, *ON_TMPFS, "--caches", "durable", "--line-delay", "100ns"]
    row = row_of("run", *flags, "--dry-run")
    assert row["fits"] == "false" and row["reason"] in complaint_of("run", *flags)


@pytest.mark.parametrize("pair", SYSTEMS, ids=name_of)
def test_every_heap_is_found_on_its_node(pair, node):
    row = run(*flags_of(pair), "--heap-node", node)
    assert row["heap_node"] == (node if row["heap_size"] else "")
    if pair in PERSISTENT:
        row = row_of("recover", *flags_of(pair), *SMALL, *ON_TMPFS, "--items", 300, "--heap-node", node)
        assert row["heap_node"] == node


def watch(flags, look):
    """Polls a long trial until `look`, given its folder in /proc, finds something."""
    with subprocess.Popen([PROGRAM, "run", *map(str, [*SMALL, *ON_TMPFS, "--keys", 200, "--mix", "get=1",
                                                      "--seconds", 100, *flags])], **on(CPUS[:2])) as trial:
        try:
            while trial.poll() is None:
                if look(Path(f"/proc/{trial.pid}")):
                    return True
                time.sleep(0.02)
            return False
        finally:
            trial.kill()


@pytest.mark.parametrize("system", sorted({"nbmontage", "clevel", "lmdb"} & {pair["system"] for pair in PAIRS}))
def test_a_heap_is_bound_and_mapped_whole(system, node):
    def is_bound_and_mapped(process):
        lines = (process / "numa_maps").read_text().splitlines()
        return any(f" bind:{node} " in line and f" N{node}=8192 " in line for line in lines)

    assert watch(["--structure", "hash", "--system", system, "--heap-node", node], is_bound_and_mapped)


def test_a_wrong_node_is_a_wrong_call():
    for number in (1023, 1024, -1, "near"):
        assert "--heap-node" in complaint_of("run", *HASH, *ON_TMPFS, "--heap-node", number)
    if rows_of("run", *HASH, *BRIEF, "--heap-dir", "/var/tmp")[0]["medium"] == "disk":
        assert "needs tmpfs" in complaint_of("run", *HASH, "--heap-dir", "/var/tmp", "--heap-node", 0)


def test_a_background_thread_without_a_cpu_is_marked():
    row = run(*HASH, **on(CPUS[:1]))
    assert (row["background_cpu"], row["background_remote"], row["oversubscribed"]) == ("shared", "false", "false")
    assert (row["worker_packages"], row["package_cpus"]) == ("1", "1")
    for system, expected in (("nbmontage", ""), ("montage", "shared"), ("dram", "")):
        assert run("--structure", "hash", "--system", system, "--epoch", "off",
                   **on(CPUS[:1]))["background_cpu"] == expected


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
def test_a_background_thread_gets_the_free_cpu():
    assert run(*HASH, **on(CPUS[:2]))["background_cpu"] == "own"
    assert run(*HASH, "--threads", 2, **on(CPUS[:2]))["background_cpu"] == "shared"
    assert run("--structure", "skiplist", "--system", "montage", **on(CPUS[:2]))["background_cpu"] == "shared"

    def has_a_thread_on_each_cpu(process):
        threads = [int(task.name) for task in (process / "task").iterdir() if task.name != process.name]
        return sorted(sorted(os.sched_getaffinity(thread)) for thread in threads) == [[cpu] for cpu in CPUS[:2]]

    assert watch(HASH, has_a_thread_on_each_cpu)


def test_buffer_changes_nothing_in_a_system_without_one():
    rows = [row_of("run", "--structure", "queue", "--system", "friedman", *SMALL, *ON_TMPFS, "--operations", 2000,
                   "--buffer", entries) for entries in (1, 1024)]
    assert len({(row["flushes_per_op"], row["fences_per_op"], row["heap_used_bytes"]) for row in rows}) == 1


def test_the_lines_of_a_large_value_share_media_blocks():
    row = run(*HASH, "--value-size", 1024)
    lines, blocks = float(row["flushes_per_op"]), float(row["media_blocks_per_op"])
    assert lines / 4 <= blocks < lines / 2


def test_doctor_leaves_empty_what_tmpfs_cannot_tell():
    assert (FINDINGS["bad_blocks"], FINDINGS["unsafe_shutdowns"], FINDINGS["device_node"]) == ("", "", "")
    assert 1 <= int(FINDINGS["package_cpus"]) <= int(FINDINGS["cpus"])
