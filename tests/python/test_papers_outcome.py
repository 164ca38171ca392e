"""Every claim, on made-up rows that say what the paper's text says, and on the same rows changed to contradict it."""

import pytest

from montage_plot.claims import CLAIMS
from montage_plot.judging import DIFFERS, HOLDS, judge
from montage_plot.quantities import selected
from montage_plot.results import load
from support import write_results

NB, BLOCKING = "nbmontage-paper", "montage-paper"
THREADS = (1, 20, 40)

MACHINE = {"medium": "pmem", "caches": "volatile", "cpus": 40, "packages": 1, "worker_packages": 1, "value_size": 1024}
MAP = {"seconds": 30, "mix": "get=50,insert=25,remove=25", "keys": 10**6, "prefill": 500_000, "key_size": 32}
HASH = {**MAP, "structure": "hash", "buckets": 10**6}
READING = {**HASH, "mix": "get=90,insert=5,remove=5"}
QUEUE = {"structure": "queue", "seconds": 30, "mix": "push=50,pop=50", "prefill": 2000}
SYNCING = {**HASH, "epoch_us": 0, "sync_pattern": "random"}
COUNTED = {"threads": 1, "operations": 10**6, "epoch_us": 0, "sync_every": 10_000}

# How many times as fast nbMontage is.
BASELINES = {NB: 1, BLOCKING: 0.97, "dram": 0.6, "nvm": 0.95}
THROUGHPUT = [
    ("fig3a-queues", QUEUE, {**BASELINES, "dram": 0.3, "nvm": 0.5, "friedman": 1.9}),
    ("fig3b-trees", {**MAP, "structure": "tree"}, {**BASELINES, "nvtraverse": 1.4, "izraelevitz": 3.8}),
    ("fig3c-skiplists", {**MAP, "structure": "skiplist"}, {**BASELINES, "nvtraverse": 2, "izraelevitz": 3}),
    *((figure, cells, {**BASELINES, "nvtraverse": 1.8, "izraelevitz": 2.5, "clevel": clevel, "dali": dali,
                       "soft": 0.5, "nvmsoft": 0.9})
      for figure, cells, clevel, dali in (("fig4a-hash-write", HASH, 13, 6), ("fig4b-hash-read", READING, 5, 3.2))),
    *((figure, {**cells, "structure": "splithash"}, {NB: 1.4, "dram": 0.95})
      for figure, cells in (("fig4a-hash-write", HASH), ("fig4b-hash-read", READING)))]
RECOVERIES = [(1, 1, 0.3, 1.1), (32, 1, 22.2, 81.6), (1, 8, 0.1, 0.2), (32, 8, 4, 13.9)]


def points():
    for figure, cells, leads in THROUGHPUT:
        for system, lead in leads.items():
            for threads in THREADS:
                yield figure, system, {**cells, "threads": threads, "ops_per_sec": threads / lead}
    for entries in (16, 64, 256):
        yield "buffer-size", NB, {**HASH, "threads": 40, "buffer": entries, "ops_per_sec": 40}
    for length in (100, 10_000):
        yield "epoch-length", NB, {**HASH, "threads": 40, "epoch_us": length, "elapsed_seconds": 30,
                                   "epochs": 25_000_000 // length, "ops_per_sec": 40}

    for threads, every, quick, slow in ((1, 1, 1.1, 5), (20, 100, 10, 90), (40, 1, 8, 60), (40, 10**5, 39, 1300)):
        cells = {**SYNCING, "threads": threads, "sync_every": every}
        yield "fig5-sync-latency", NB, {**cells, "sync_mean_us": quick}
        yield "fig5-sync-latency", BLOCKING, {**cells, "sync_mean_us": slow, "background_remote": "false",
                                              "background_cpu": "shared" if threads == 40 else "own"}
    for every, speed in ((1, 7), (10, 22), (100, 33), (10**5, 40)):
        yield "fig6-sync-frequency", NB, {**SYNCING, "threads": 40, "sync_every": every, "ops_per_sec": speed}
    for system, speed in (("clevel", 3), ("nvtraverse", 22)):
        yield "fig6-sync-frequency", system, {**HASH, "threads": 40, "ops_per_sec": speed}

    for millions, threads, scan, rebuild in RECOVERIES:
        for system, lag in ((NB, 0), (BLOCKING, -0.1)):
            yield "recovery", system, {"structure": "hash", "buckets": 10**6, "key_size": 32, "threads": threads,
                                       "items": millions * 10**6, "scan_seconds": scan, "rebuild_seconds": rebuild,
                                       "total_seconds": scan + rebuild + lag}

    for structure, fences in (("hash", 0.01), ("tree", 0.01), ("queue", 0.04)):
        yield "write-backs", NB, {**COUNTED, "structure": structure, "fences_per_op": fences, "flushes_per_op": 2.6}
    for system in ("izraelevitz", "nvtraverse"):
        yield "write-backs", system, {**COUNTED, "structure": "hash", "flushes_per_op": 5}
    for system, syncs, longest in ((NB, 10**6, 40), (BLOCKING, 700, 10**5)):
        yield "sync-stall", system, {"threads": 8, "seconds": 10, "stall_us": 10**5, "stalls": 100, "sync_every": 100,
                                     "syncs": syncs, "empty_syncs": 0, "sync_max_us": longest}


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    rows = [{**MACHINE, "source": figure, "system": system,
             **{name: cell * noise if name.endswith(("_per_sec", "_mean_us", "_seconds")) else cell
                for name, cell in cells.items()}}
            for figure, system, cells in points() for noise in (0.9995, 1, 1.0005)]
    return load(write_results(tmp_path_factory.mktemp("paper") / "all.csv", rows)).succeeded.to_dict("records")


def speed(factor, system, source=None, **cells):
    return "ops_per_sec", factor, {"system": system, **({"source": source} if source else {}), **cells}


TREES, LISTS, WRITES, READS = "fig3b-trees", "fig3c-skiplists", "fig4a-hash-write", "fig4b-hash-read"

# Each multiplies a measure of some rows.
CONTRADICTIONS = [
    *((f"fences-{name}", [("fences_per_op", 25, {"structure": name})]) for name in ("hash", "tree", "queue")),
    ("lines", [("flushes_per_op", 0.5, {"system": "nvtraverse"})]),
    ("stall-nbmontage", [("syncs", 0.001, {"system": NB})]),
    ("stall-montage", [("sync_max_us", 0.01, {"system": BLOCKING})]),
    ("friedman", [speed(1.5, "friedman")]),
    ("nvtraverse", [speed(1.5, "nvtraverse", TREES)]),
    # 0.8 for the tree and the skip list, and 5 for the hash table: their mean is in the range, and none of them is.
    ("nvtraverse", [speed(1.75, "nvtraverse", TREES), speed(2.5, "nvtraverse", LISTS),
                    speed(0.36, "nvtraverse", structure="hash")]),
    ("izraelevitz", [speed(0.5, "izraelevitz", LISTS)]),
    ("clevel", [speed(2, "clevel", READS)]),
    ("dali", [speed(0.3, "dali", WRITES)]),
    ("ahead", [speed(1.5, "nvtraverse", TREES)]),
    ("soft", [speed(0.5, "nvmsoft", READS)]),
    ("hand-built", [speed(2, "friedman")]),
    ("hand-built", [speed(6, "clevel", READS)]),
    ("splithash-ahead", [speed(1.5, "nvtraverse", READS)]),
    ("dram", [speed(1.5, "dram")]),
    ("nvm", [speed(2, "nvm", structure="hash")]),
    ("montage", [speed(1.5, BLOCKING, LISTS)]),
    ("splithash-slower", [speed(1.4, "dram", READS, structure="splithash")]),
    ("splithash-dram", [speed(0.7, NB, WRITES, structure="splithash"), speed(1.4, NB, READS, structure="splithash")]),
    ("buffer-size", [speed(0.7, NB, buffer="16")]),
    ("epoch-length", [speed(0.7, NB, epoch_us="100")]),
    ("sync-typical", [("sync_mean_us", 2, {"system": NB, "threads": "40"})]),
    ("sync-montage-least", [("sync_mean_us", 0.4, {"system": BLOCKING, "threads": "1"})]),
    ("sync-montage-most", [("sync_mean_us", 0.1, {"system": BLOCKING, "threads": "40"})]),
    ("sync-helping", [("sync_mean_us", 0.1, {"system": BLOCKING})]),
    ("sync-clevel", [speed(1.5, "clevel")]),
    ("sync-behind", [speed(4, NB, sync_every="1")]),
    ("sync-ahead", [speed(0.5, NB, sync_every="100")]),
    *((f"recovery-{phase}-{millions}m-{threads}",
       [(f"{phase}_seconds", 1.5, {"items": f"{millions}000000", "threads": str(threads)})])
      for phase, millions, threads in (("total", 1, 1), ("total", 32, 1), ("scan", 32, 1), ("rebuild", 32, 1),
                                       ("total", 1, 8), ("total", 32, 8))),
    ("recovery-montage", [("total_seconds", 0.9, {"system": BLOCKING, "threads": "8"})]),
]

BY_NAME = {claim.name: claim for claim in CLAIMS}


@pytest.mark.parametrize("name", BY_NAME)
def test_the_papers_own_outcome_holds_on_its_own_machine(outcome, name):
    found = judge(BY_NAME[name], outcome)
    assert (found.verdict, found.remark) == (HOLDS, "")
    assert name in dict(CONTRADICTIONS)


@pytest.mark.parametrize("name, changes", CONTRADICTIONS, ids=[name for name, _ in CONTRADICTIONS])
def test_rows_that_contradict_a_claim_differ(outcome, name, changes):
    trials = [dict(trial) for trial in outcome]
    for measure, factor, selection in changes:
        for trial in selected(trials, selection):
            trial[measure] *= factor
    assert judge(BY_NAME[name], trials).verdict == DIFFERS
