"""The speed and memory targets. Each is a count, or a ratio of two quantities measured in the same run."""

from montage_common.columns import Row
from montage_targets.measure import Command
from montage_targets.quantities import Difference, Quantity, Target

ITEM_BYTES = 32 + 1024
MILLION = 1_000_000

PUBLISHED = ("nbmontage-paper", "montage-paper")

# The forms of the two protocols, which are no rivals of ours.
_OWN_SYSTEMS = ("nbmontage", "montage", *PUBLISHED, "step1-stamps", "step2-frontier")

_WIDTHS = ((1, "1 thread"), (2, "2 threads"))
_WORDS = ("--key-size", "8", "--value-size", "8")


def floor(name: str, scale: float = 1, inverse: bool = False) -> Quantity:
    return Quantity([("floor", name)], scale=scale, inverse=inverse)


def ascending(items: int) -> Quantity:
    return Quantity([("ascending", f"btree/{items}")], scale=1e-9, inverse=True)


def refused_put(mebibytes: int) -> Quantity:
    return Quantity([("refused", f"put/{mebibytes}")], scale=1e-6, inverse=True)


def recovery(structure: str, items: int, threads: int) -> list[Command]:
    return [("recover", "--structure", structure, "--system", "nbmontage", "--items", str(items),
             "--buckets", str(items), "--threads", str(threads))]


def recovery_rate(structure: str, threads: int) -> Quantity:
    return Quantity(recovery(structure, MILLION, threads), "total_seconds", 1 / MILLION, inverse=True)


class Trials:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __call__(self, structure: str, systems: str, threads: int, *flags: str) -> list[Command]:
        return [("run", "--structure", structure, "--system", system, "--threads", str(threads),
                 "--seconds", str(self._seconds), *flags) for system in systems.split()]

    def ours(self, structure: str, threads: int, *flags: str) -> Quantity:
        return Quantity(self(structure, "nbmontage", threads, *flags))

    def with_sync(self, structure: str, every: int) -> list[Command]:
        return self(structure, "nbmontage", 2, "--sync-every", str(every), "--epoch", "off")


def memory_targets(run: Trials, pairs: list[Row]) -> list[Target]:
    """For a heap in persistent memory or tmpfs."""
    return [*_new_indexes(run), *_store(run), *_any_keys(run), *_transactions(run), *_queue(run),
            *_papers_maps(run, pairs), *_recovery()]


def _new_indexes(run: Trials) -> list[Target]:
    two = run("buckethash", "nbmontage", 2)
    return [
        Target("buckethash, 1 thread", "floor map_2_1_1", run.ours("buckethash", 1), floor("map_2_1_1"), 0.55),
        Target("buckethash at 18:1:1, 1 thread", "floor map_18_1_1",
               run.ours("buckethash", 1, "--mix", "get=90,insert=5,remove=5"), floor("map_18_1_1"), 0.55),
        *(Target("the floor with hashing", f"floor map_{mix}", floor(f"hashed_{mix}"), floor(f"map_{mix}"))
          for mix in ("2_1_1", "18_1_1")),
        *(Target(f"buckethash{name}, 2 threads", "best of tbb, soft, nvmsoft", run.ours("buckethash", 2, *sizes),
                 Quantity(run("hash", "tbb soft nvmsoft", 2, *sizes)), 1.6)
          for name, sizes in (("", ()), (" at 8-byte keys and values", _WORDS))),
        *(Target(f"price of persistence: buckethash, {name}", "nbmontage-off", run.ours("buckethash", threads),
                 Quantity(run("buckethash", "nbmontage-off", threads)), 0.85) for threads, name in _WIDTHS),
        Target("buckethash with sync after every operation, per thread of 2", "floor map_2_1_1",
               Quantity(run.with_sync("buckethash", 1), scale=0.5), floor("map_2_1_1"), 0.3),
        Target("buckethash, index bytes", "items", Quantity(two, "index_bytes"), Quantity(two, "final_items"),
               at_most=32),
        Target("btree, 2 threads", "tree", run.ours("btree", 2), run.ours("tree", 2), 2.2),
        Target("btree, time of an ascending insert at 1 M items", "at 100,000", ascending(MILLION), ascending(100_000),
               at_most=1.5),
        *(Target(f"{structure}, simulated transfers an operation on the hottest line, 40 threads", "",
                 Quantity([("traffic", "--structure", structure, "--system", "nbmontage", "--threads", "40",
                            "--keys", "100000")], "hottest_line_per_op"), None, at_most=0.02)
          for structure in ("buckethash", "btree")),
    ]


def _store(run: Trials) -> list[Target]:
    four = ("--transaction-size", "4")
    return [
        *(Target(f"store: {structure}, {name}", "nbmontage", Quantity(run(structure, "store", threads)),
                 run.ours(structure, threads), 0.9)
          for structure in ("buckethash", "btree") for threads, name in _WIDTHS),
        Target("store: buckethash, 2 threads", "best of tbb, soft, nvmsoft", Quantity(run("buckethash", "store", 2)),
               Quantity(run("hash", "tbb soft nvmsoft", 2))),
        Target("store: buckethash, 2 threads", "nbmontage-off", Quantity(run("buckethash", "store", 2)),
               Quantity(run("buckethash", "nbmontage-off", 2))),
        Target("store: transactions of 4, 2 threads, a sync after each", "pmemobj, durable at once",
               Quantity(run("buckethash", "store", 2, *four, "--sync-every", "1", "--epoch", "off")),
               Quantity(run("lockedhash", "pmemobj", 2, *four))),
        Target("store: time of a refused put (us), full heap of 1 GiB", "one of 64 MiB", refused_put(1024),
               refused_put(64), at_most=2),
    ]


def _any_keys(run: Trials) -> list[Target]:
    """That the new indexes owe nothing to the number of the keys or to their shape."""
    def nanoseconds(structure: str, *flags: str) -> Quantity:
        return Quantity(run(structure, "nbmontage", 2, *_WORDS, *flags), scale=0.5e-9, inverse=True)

    many = str(10 * MILLION)
    random, long = ("--key-shape", "random"), ("--key-size", "256")
    return [
        # At most a miss for each step that no longer fits in a cache: bucket and record, or two nodes and record.
        *(Target(f"{structure}, ns more for an operation at ten times the 8-byte items", "floor cache_miss",
                 Difference(nanoseconds(structure, "--keys", many, "--buckets", many), nanoseconds(structure)),
                 floor("cache_miss", 1e-9, inverse=True), at_most=misses)
          for structure, misses in (("buckethash", 2), ("btree", 3))),
        *(target for structure in ("buckethash", "btree") for target in (
            Target(f"{structure} with random keys", "padded numbers", run.ours(structure, 2, *random),
                   run.ours(structure, 2), 0.8),
            Target(f"{structure} with 256-byte keys that share 253", "random ones", run.ours(structure, 2, *long),
                   run.ours(structure, 2, *long, *random), 0.8))),
    ]


def _transactions(run: Trials) -> list[Target]:
    four = ("--transaction-size", "4")
    name, ours = "buckethash in transactions of 4, 2 threads", run.ours("buckethash", 2, *four)
    pmemobj = Quantity(run("lockedhash", "pmemobj", 2, *four))
    return [
        Target(name, "the operations alone", ours, run.ours("buckethash", 2), 0.5),
        Target(name, "pmemobj, durable at once", ours, pmemobj, 3.0),
        Target(f"{name}, a sync after each", "pmemobj, durable at once",
               run.ours("buckethash", 2, *four, "--sync-every", "1", "--epoch", "off"), pmemobj),
        Target("btree in transactions of 4, 2 threads", "the operations alone", run.ours("btree", 2, *four),
               run.ours("btree", 2), 0.5),
    ]


def _queue(run: Trials) -> list[Target]:
    return [
        Target("queue, 1 thread", "floor queue", run.ours("queue", 1), floor("queue"), 0.4),
        *(Target(f"queue, {name}", rival, run.ours("queue", threads), Quantity(run("queue", rival, threads)), bound)
          for rival, bound in (("friedman", 2.0), ("optunlinked", 1.5)) for threads, name in _WIDTHS),
    ]


def _papers_maps(run: Trials, pairs: list[Row]) -> list[Target]:
    persistent = [pair["system"] for pair in pairs if pair["structure"] == "hash" and pair["guarantee"] != "none"]
    rivals = " ".join(system for system in persistent if system not in _OWN_SYSTEMS)
    one, two = run.ours("hash", 1), run.ours("hash", 2)
    return [
        Target("hash, 1 thread", "floor map_2_1_1", one, floor("map_2_1_1")),
        Target("hash, 2 threads", "itself on 1", two, one, 1.8),
        Target("hash, 2 threads", "dram", two, Quantity(run("hash", "dram", 2)), 0.85),
        Target("hash, 2 threads", "tbb", two, Quantity(run("hash", "tbb", 2)), 1.0),
        Target("hash, 2 threads", "fastest other persistent", two, Quantity(run("hash", rivals, 2)), 1.0),
        # Against dram the allocators differ too, so only this says what persistence costs.
        *(Target(f"price of persistence: {structure}, {name}", "nbmontage-off", run.ours(structure, threads),
                 Quantity(run(structure, "nbmontage-off", threads)))
          for structure in ("hash", "queue") for threads, name in _WIDTHS),
        *(Target(f"nbmontage-paper: hash, {name}", "nbmontage", Quantity(run("hash", "nbmontage-paper", threads)),
                 run.ours("hash", threads), 0.6) for threads, name in _WIDTHS),
        *(Target(f"{system}: fences an operation, hash, {name}", "",
                 Quantity(run("hash", system, threads), "fences_per_op"), None, under=0.03)
          for system in PUBLISHED for threads, name in _WIDTHS),
        *(Target(f"{structure}, per thread of 2", "floor map_2_1_1",
                 Quantity(run(structure, "nbmontage", 2), scale=0.5), floor("map_2_1_1"), 0.06)
          for structure in ("tree", "skiplist")),
        Target("hash with sync after every operation, per thread of 2", "floor map_2_1_1",
               Quantity(run.with_sync("hash", 1), scale=0.5), floor("map_2_1_1")),
        Target("mean sync (us), one per 100 operations, 2 threads", "floor line_clwb_fence",
               Quantity(run.with_sync("hash", 100), "sync_mean_us"), floor("line_clwb_fence", 1e-6, inverse=True),
               at_most=12),
        Target("hash, heap bytes in churn", "live bytes", Quantity(two.commands, "heap_used_bytes"),
               Quantity(two.commands, "final_items", ITEM_BYTES), at_most=1.25),
        Target("hash, index bytes", "items", Quantity(two.commands, "index_bytes"),
               Quantity(two.commands, "final_items"), at_most=100),
        Target("hash, 1 thread", "null", one, Quantity(run("hash", "null", 1)), at_most=0.05),
    ]


def _recovery() -> list[Target]:
    small, large = recovery("hash", MILLION // 2, 1), recovery("hash", 5 * MILLION, 1)
    return [
        *(Target(f"{structure}, recovery of 1 M items, 1 thread", "floor recover", recovery_rate(structure, 1),
                 floor("recover"), bound) for structure, bound in (("buckethash", 0.25), ("hash", None))),
        Target("hash, recovery of 1 M items, 2 threads", "itself on 1", recovery_rate("hash", 2),
               recovery_rate("hash", 1), 1.5),
        *(Target(f"hash, recovery of 5 M items, {name}", "0.5 M items", Quantity(large, column),
                 Quantity(small, column), at_most=12)
          for name, column in (("seconds", "total_seconds"), ("memory", "peak_rss_bytes"))),
    ]


def disk_targets(run: Trials, directory: str) -> list[Target]:
    """Against LMDB on an ordinary disk, at equal durability: neither makes anything durable between syncs."""
    def updates(system: str, threads: int, every: int, structure: str = "hash") -> Quantity:
        return Quantity(run(structure, system, threads, "--mix", "put=1", "--keys", "100000", "--prefill", "100000",
                            "--sync-every", str(every), "--epoch", "off", "--heap-dir", directory))

    name, sixteen = "store: put with a sync after each, 16 threads", updates("store", 16, 1, "buckethash")
    return [
        *(Target(f"put with a sync every {every:,}, threads: {threads}", "lmdb", updates("nbmontage", threads, every),
                 updates("lmdb", threads, every), 1.0 if every >= 100 else None)
          for every in (1, 100, 10_000) for threads in (1, 2, 8)),
        Target(name, "itself on 1", sixteen, updates("store", 1, 1, "buckethash"), 4),
        Target(name, "lmdb", sixteen, updates("lmdb", 16, 1), 3),
    ]
