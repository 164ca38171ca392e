"""The speed and memory targets. Each is a count, or a ratio of two quantities measured in the same run."""

from dataclasses import dataclass, replace
from typing import Optional, Sequence

from montage_common.columns import Row
from montage_targets.measure import Command, Measurements

ITEM_BYTES = 32 + 1024
MILLION = 1_000_000

PUBLISHED = ("nbmontage-paper", "montage-paper")

# The forms of the two protocols, which are no rivals of ours.
_OWN_SYSTEMS = ("nbmontage", "montage", *PUBLISHED, "step1-stamps", "step2-frontier")


@dataclass(frozen=True)
class Quantity:
    """A column's median times `scale`, or the inverse of that. Of several commands, the one with the largest counts."""

    commands: Sequence[Command]
    column: str = "ops_per_sec"
    scale: float = 1
    inverse: bool = False

    def best(self, measured: Measurements) -> Command:
        return max(self.commands, key=lambda command: measured.median(command, self.column) or 0)

    def value(self, measured: Measurements) -> Optional[float]:
        median = measured.median(self.best(measured), self.column)
        if self.inverse:
            return 1 / (median * self.scale) if median else None
        return None if median is None else median * self.scale


@dataclass(frozen=True)
class Target:
    name: str
    yardstick_name: str
    ours: Quantity
    yardstick: Optional[Quantity]
    at_least: Optional[float] = None
    at_most: Optional[float] = None
    under: Optional[float] = None

    @property
    def title(self) -> str:
        return f"{self.name} against {self.yardstick_name}" if self.yardstick else self.name

    @property
    def commands(self) -> list[Command]:
        return [*self.ours.commands, *(self.yardstick.commands if self.yardstick else ())]

    @property
    def systems(self) -> set[str]:
        return {command[command.index("--system") + 1] for command in self.commands if "--system" in command}

    def result(self, measured: Measurements) -> Optional[float]:
        ours, yardstick = self.ours.value(measured), self.yardstick.value(measured) if self.yardstick else 1
        return ours / yardstick if ours is not None and yardstick else None

    def bound(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most, "under": self.under}
        return ", ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)

    def verdict(self, measured: Measurements) -> str:
        result = self.result(measured)
        if not self.bound():
            return ""
        if result is None:
            return "not measured"
        met = ((self.at_least is None or result >= self.at_least) and (self.at_most is None or result <= self.at_most)
               and (self.under is None or result < self.under))
        return "met" if met else "missed"


def floor(name: str, scale: float = 1, inverse: bool = False) -> Quantity:
    return Quantity([("floor", name, "huge:0")], scale=scale, inverse=inverse)


def recovery(items: int, threads: int) -> list[Command]:
    return [("recover", "--structure", "hash", "--system", "nbmontage", "--items", str(items), "--buckets", str(items),
             "--threads", str(threads))]


def recovery_rate(threads: int) -> Quantity:
    return Quantity(recovery(MILLION, threads), "total_seconds", 1 / MILLION, inverse=True)


def with_huge_pages(target: Target) -> list[Target]:
    """After a floor, the same with huge pages, as our heaps have: no target, but the like-for-like ratio."""
    if not target.yardstick or target.yardstick.commands[0][0] != "floor":
        return [target]
    huge = replace(target.yardstick, commands=[(*command[:2], "huge:1") for command in target.yardstick.commands])
    return [target, Target(target.name, f"{target.yardstick_name} on huge pages", target.ours, huge)]


class Trials:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __call__(self, structure: str, systems: str, threads: int, *flags: str) -> list[Command]:
        return [("run", "--structure", structure, "--system", system, "--threads", str(threads),
                 "--seconds", str(self._seconds), *flags) for system in systems.split()]


def memory_targets(run: Trials, pairs: list[Row]) -> list[Target]:
    """For a heap in persistent memory or tmpfs."""
    hashes = [pair for pair in pairs if pair["structure"] == "hash"]
    persistent = [pair["system"] for pair in hashes if pair["guarantee"] != "none"]
    rivals = " ".join(system for system in persistent if system not in _OWN_SYSTEMS)
    one, two = run("hash", "nbmontage", 1), run("hash", "nbmontage", 2)
    widths = ((1, "1 thread"), (2, "2 threads"))
    map_floor = floor("map_2_1_1")
    small, large = recovery(MILLION // 2, 1), recovery(5 * MILLION, 1)

    def with_sync(every: int) -> list[Command]:
        return run("hash", "nbmontage", 2, "--sync-every", str(every), "--epoch", "off")

    targets = [
        Target("hash, 1 thread", "floor map_2_1_1", Quantity(one), map_floor, 0.35),
        Target("hash, 2 threads", "itself on 1", Quantity(two), Quantity(one), 1.8),
        Target("hash, 2 threads", "dram", Quantity(two), Quantity(run("hash", "dram", 2)), 0.85),
        Target("hash, 2 threads", "tbb", Quantity(two), Quantity(run("hash", "tbb", 2)), 1.0),
        Target("hash, 2 threads", "fastest other persistent", Quantity(two), Quantity(run("hash", rivals, 2)), 1.0),
        # Against dram the allocators differ too, so only this says what persistence costs.
        *(Target(f"price of persistence: {structure}, {name}", "nbmontage-off",
                 Quantity(run(structure, "nbmontage", threads)), Quantity(run(structure, "nbmontage-off", threads)))
          for structure in ("hash", "queue") for threads, name in widths),
        *(Target(f"nbmontage-paper: hash, {name}", "nbmontage", Quantity(run("hash", "nbmontage-paper", threads)),
                 Quantity(run("hash", "nbmontage", threads)), 0.6) for threads, name in widths),
        *(Target(f"{system}: fences an operation, hash, {name}", "",
                 Quantity(run("hash", system, threads), "fences_per_op"), None, under=0.03)
          for system in PUBLISHED for threads, name in widths),
        Target("queue, 1 thread", "floor queue", Quantity(run("queue", "nbmontage", 1)), floor("queue"), 0.4),
        *(Target(f"queue, {name}", "friedman", Quantity(run("queue", "nbmontage", threads)),
                 Quantity(run("queue", "friedman", threads)), 2.0)
          for threads, name in widths),
        *(Target(f"{structure}, per thread of 2", "floor map_2_1_1",
                 Quantity(run(structure, "nbmontage", 2), scale=0.5), map_floor, 0.06)
          for structure in ("tree", "skiplist")),
        Target("hash with sync after every operation, per thread of 2", "floor map_2_1_1",
               Quantity(with_sync(1), scale=0.5), map_floor, 0.15),
        Target("mean sync (us), one per 100 operations, 2 threads", "floor line_clwb_fence",
               Quantity(with_sync(100), "sync_mean_us"), floor("line_clwb_fence", 1e-6, inverse=True), at_most=12),
        Target("recovery of 1 M items, 1 thread", "floor recover", recovery_rate(1), floor("recover"), 0.7),
        Target("recovery of 1 M items, 2 threads", "itself on 1", recovery_rate(2), recovery_rate(1), 1.5),
        *(Target(f"recovery of 5 M items, {name}", "0.5 M items", Quantity(large, column), Quantity(small, column),
                 at_most=12) for name, column in (("seconds", "total_seconds"), ("memory", "peak_rss_bytes"))),
        Target("heap bytes in churn", "live bytes", Quantity(two, "heap_used_bytes"),
               Quantity(two, "final_items", ITEM_BYTES), at_most=1.25),
        Target("index bytes", "items", Quantity(two, "index_bytes"), Quantity(two, "final_items"), at_most=100),
        Target("hash, 1 thread", "null", Quantity(one), Quantity(run("hash", "null", 1)), at_most=0.05),
    ]
    return [row for target in targets for row in with_huge_pages(target)]


def disk_targets(run: Trials, directory: str) -> list[Target]:
    """Against LMDB on an ordinary disk, at equal durability: neither makes anything durable between syncs."""
    def updates(system: str, threads: int, every: int) -> Quantity:
        return Quantity(run("hash", system, threads, "--mix", "put=1", "--keys", "100000", "--prefill", "100000",
                            "--sync-every", str(every), "--epoch", "off", "--heap-dir", directory))

    return [Target(f"put with a sync every {every:,}, threads: {threads}", "lmdb", updates("nbmontage", threads, every),
                   updates("lmdb", threads, every), 1.0 if every >= 100 else None)
            for every in (1, 100, 10_000) for threads in (1, 2, 8)]
