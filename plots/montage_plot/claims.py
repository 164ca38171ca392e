"""The numeric claims of the paper's section 5, and how each is put to the test."""

from .judging import Claim, Selection, about, above, at_least, at_most, between, difference, measured, ratio

QUEUES, TREES, SKIP_LISTS = ("fig3a-queues",), ("fig3b-trees",), ("fig3c-skiplists",)
HASHES = ("fig4a-hash-write", "fig4b-hash-read")

_OLDER_HASHES = ("izraelevitz", "nvtraverse", "clevel", "dali")


def _system(system: str, structure: str = "", **more: str) -> Selection:
    return {"system": system, **({"structure": structure} if structure else {}), **more}


def _throughput() -> list[Claim]:
    ours = _system("nbmontage")
    ours_hash, ours_growing = _system("nbmontage", "hash"), _system("nbmontage", "splithash")
    claims = [Claim("The queue is up to 2× as fast as Friedman's", QUEUES,
                    ratio(ours, _system("friedman"), best=True), about(2))]
    for noun, structure, experiments in (("tree", "tree", TREES), ("skip list", "skiplist", SKIP_LISTS),
                                         ("hash table", "hash", HASHES)):
        for rival, name in (("nvtraverse", "NVTraverse"), ("izraelevitz", "Izraelevitz's transform")):
            claims.append(Claim(f"The {noun} is 1.3–4× as fast as with {name}", experiments,
                                ratio(_system("nbmontage", structure), _system(rival)), between(1.3, 4)))
    for rival, name in (("clevel", "CLevel"), ("dali", "Dalí")):
        claims.append(Claim(f"The hash table is 3–14× as fast as {name}", HASHES,
                            ratio(ours_hash, _system(rival)), between(3, 14)))
    return [
        *claims,
        Claim("nbMontage has almost the throughput of Montage", (*QUEUES, *TREES, *SKIP_LISTS, *HASHES),
              ratio(ours, _system("montage"), matching=("structure",)), about(1)),
        Claim("SOFT and NVMSOFT are the exceptions: nbMontage is not significantly faster", HASHES,
              ratio(ours_hash, _system("soft"), _system("nvmsoft")), at_most(1.3)),
        Claim("The transient Shalev and Shavit table is significantly slower than Michael's", HASHES,
              ratio(_system("dram", "splithash"), _system("dram", "hash")), at_most(0.9)),
        Claim("nbMontage-SS is within 65% of its transient version", HASHES,
              ratio(ours_growing, _system("dram", "splithash")), at_least(0.65)),
        Claim("nbMontage-SS is faster than Izraelevitz, NVTraverse, CLevel and Dalí", HASHES,
              ratio(ours_growing, *map(_system, _OLDER_HASHES)), above(1)),
        Claim("Throughput is broadly insensitive to the buffer size (others against 64 entries)", ("buffer-size",),
              ratio({**ours, "buffer": lambda size: size != 64}, {**ours, "buffer": "64"}), about(1)),
        Claim("Throughput is steady with epochs as short as 100 µs (against 10 ms)", ("epoch-length",),
              ratio({**ours, "epoch_us": "100"}, {**ours, "epoch_us": "10000"}), about(1)),
    ]


def _sync() -> list[Claim]:
    latency, frequency = ("fig5-sync-latency",), ("fig6-sync-frequency",)
    every_operation = _system("nbmontage", sync_every="1")
    return [
        Claim("nbMontage's typical sync takes 1–40 µs", latency,
              measured("sync_mean_us", _system("nbmontage")), between(1, 40)),
        Claim("Montage's sync never takes less than 5 µs", latency,
              measured("sync_mean_us", _system("montage")), at_least(5)),
        Claim("Montage's sync takes up to 1.3 ms with many threads and rare syncs", latency,
              measured("sync_mean_us", _system("montage"), best=True), about(1300), many_threads=True),
        *(Claim(f"At 40 threads, {text}", frequency, quantity, bounds, many_threads=True)
          for text, quantity, bounds in (
            ("with a sync in every operation, nbMontage is more than 2× as fast as CLevel",
             ratio(every_operation, _system("clevel")), above(2)),
            ("with a sync in every operation, nbMontage is behind NVTraverse",
             ratio(every_operation, _system("nvtraverse")), at_most(1)),
            ("above about 10 operations per sync, nbMontage is ahead of NVTraverse",
             ratio({"system": "nbmontage", "sync_every": lambda count: count > 10}, _system("nvtraverse")), above(1)))),
    ]


def _recovery() -> list[Claim]:
    claims = []
    for millions, threads, measure, doing, seconds in (
            (1, 1, "total_seconds", "recovers", 1.4), (32, 1, "total_seconds", "recovers", 103.8),
            (32, 1, "scan_seconds", "scans", 22.2), (32, 1, "rebuild_seconds", "indexes", 81.6),
            (1, 8, "total_seconds", "recovers", 0.3), (32, 8, "total_seconds", "recovers", 17.9)):
        team = "one thread" if threads == 1 else f"{threads} threads"
        trials = _system("nbmontage", items=str(millions * 10**6), threads=str(threads))
        claims.append(Claim(f"With {team}, nbMontage {doing} {millions} M items in {seconds} s", ("recovery",),
                            measured(measure, trials), about(seconds),
                            needs=f"room for {millions} M items" + (f", and {threads} CPUs" if threads > 1 else "")))
    large = {"items": lambda count: count >= 10**6}
    gap = difference("total_seconds", {"system": "nbmontage", **large}, {"system": "montage", **large})
    return [*claims, Claim("Recovery takes within 0.5 s of Montage's time", ("recovery",), gap, at_most(0.5),
                           needs="both systems at 1 M items or more")]


CLAIMS = [*_throughput(), *_sync(), *_recovery()]
