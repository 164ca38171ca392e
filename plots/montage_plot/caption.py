"""The words under a figure: what it ran on, what was held fixed, how to read it, and how its systems depart."""

from typing import Iterable, Iterator

from montage_common import columns
from montage_common.program import counted

from . import labels
from .grouping import groups, values
from .layout import Layout
from .looks import Look
from .names import Names
from .results import EXTREMES, PERCENTILES, Frame, Results, distinct

_FIXED = ("structure", "threads", "mix", "items", "prefill", "buckets", "key_size", "value_size", "value_size_min",
          "ycsb", "distribution", "skew", "hot_operations", "key_file", "replay", "load", "sync_every", "sync_pattern",
          "epoch_us", "stall_us", "fence_delay_ns", "line_delay_ns", "operations", "seconds", "warm_up_us",
          "transaction_size")
_COUNTS = ("flushes_per_op", "fences_per_op", "media_blocks_per_op")
_SYNC_TIMES = ("sync_mean_us", "sync_p50_us", "sync_p99_us", "sync_max_us")

MARKS = {labels.STARVED: "a trial was starved of CPU", labels.UNCHECKED: "the results were not checked"}


def describe(results: Results, layout: Layout, names: Names, unnamed_structure: str, is_drawn: bool = True) -> str:
    """Of a figure, or else of a table."""
    rows = results.succeeded
    sentences = [*_platform(rows), *_parameters(rows, layout, names)]
    if unnamed_structure:
        sentences.append(f"Where {'the legend' if is_drawn else 'a row'} names no structure: "
                         + names.value("structure", unnamed_structure))
    sentences += [*_durability(rows, names), *_points(rows, layout, is_drawn), *_measures(rows, layout),
                  *_placement(rows, is_drawn)]
    if len(rows) < len(results.trials):
        sentences.append(f"Left out: {counted(len(results.trials) - len(rows), 'trial')} failed or skipped")
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def notes(looks: Iterable[Look]) -> list[str]:
    """Each note once, after the systems that have it."""
    systems: dict[str, dict[str, None]] = {}
    for look in looks:
        systems.setdefault(look.note, {})[look.label] = None
    return [f"{', '.join(sharing)}: {note.rstrip('.')}." for note, sharing in systems.items() if note]


def guarantees(looks: Iterable[Look]) -> str:
    used = {look.guarantee for look in looks}
    return " ".join(f"{labels.capitalised(name)}: {promise}." for guarantee, (name, promise) in
                    labels.GUARANTEES.items() if guarantee in used and promise)


def platform(rows: Frame) -> str:
    media = " and ".join(labels.MEDIA.get(medium, medium) for medium in distinct(rows, "medium")) or "not recorded"
    caches = " and ".join(labels.CACHES.get(kind, kind) for kind in distinct(rows, "caches"))
    nodes = " and ".join(distinct(rows, "heap_node"))
    if nodes and ((rows.heap_node == "") & (rows.heap_size != "")).any():
        nodes += " in some trials only"
    return ", ".join(filter(None, (media, caches, nodes and f"heap on NUMA node {nodes}")))


def _platform(rows: Frame) -> Iterator[str]:
    if rows.transfers_per_op.notna().any():
        yield ("A count from simulation, not a measurement: each thread has a core and a cache that never fills, and "
               "only atomic accesses and locks are seen. A thread alone shares lines only with a background thread")
        return
    yield f"Medium: {platform(rows)}"
    if not rows[["fence_delay_ns", "line_delay_ns"]].isin(("", "0")).all(axis=None):
        yield ("A model, not a measurement of such hardware: delays are added to fences and write-backs, even of "
               "clean lines. It slows no read, and so misses the gain of keeping values in DRAM, and has no shared "
               "bandwidth")
    if len(distinct(rows, "cpu")) == len(distinct(rows, "cpus")) == 1:
        yield f"{distinct(rows, 'cpu')[0]}, {distinct(rows, 'cpus')[0]} CPUs"


def _parameters(rows: Frame, layout: Layout, names: Names) -> Iterator[str]:
    others = {name: values(rows, name) for name in columns.PARAMETERS if name not in (*layout.placed, "heap_size")}
    fixed = [(name, others[name][0]) for name in _FIXED if len(others.get(name, ())) == 1]
    yield labels.capitalised(", ".join(names.setting(name, cell) for name, cell in fixed
                                       if cell and (cell != "0" or name in ("epoch_us", "skew"))))
    uneven = [labels.parameter(name) for name, cells in others.items() if len(set(cells) - {""}) > 1]
    if uneven:
        yield f"Not the same for all points: {', '.join(uneven)}"


def _durability(rows: Frame, names: Names) -> Iterator[str]:
    transacting = rows[rows.transaction_size != ""]
    has_epochs = transacting.epoch_us != ""
    for some, when in ((transacting[~has_epochs], "at once"),
                       (transacting[has_epochs], "at the next epoch, or at once with a sync after each")):
        if systems := [names.value("system", system) for system in distinct(some, "system")]:
            yield f"Transactions on {labels.listed(systems)} are durable {when}"


def _points(rows: Frame, layout: Layout, is_drawn: bool) -> Iterator[str]:
    repeats = [len(trials) for trials in groups(rows, layout.placed).values()]
    if max(repeats) == 1:
        yield "One trial a point, so nothing is known of the noise"
        return
    if is_drawn and min(repeats) == 1 and not labels.is_numeric(layout.x):
        yield "A point of one trial has no bar"
    spread = f"; {'bands' if layout.x in labels.ALONG_A_TRIAL else 'error bars'} span their range" * is_drawn
    span = f"{min(repeats)} to {max(repeats)}" if min(repeats) < max(repeats) else max(repeats)
    kinds = list(dict.fromkeys("median (of two, the higher)" if name in PERCENTILES else "greatest" if name in EXTREMES
                               else "mean" for name in layout.measures))
    if len(kinds) == 1:
        yield f"{labels.capitalised(kinds[0])} of {span} trials{spread}"
    else:
        exceptions = ["of percentiles the median"] * any(name in PERCENTILES for name in layout.measures)
        exceptions += ["of longest times the greatest"] * any(name in EXTREMES for name in layout.measures)
        yield f"Mean of {span} trials, but {labels.listed(exceptions)}{spread}"


def _measures(rows: Frame, layout: Layout) -> Iterator[str]:
    timed = rows[rows.sync_every != "0"]
    if any((timed if name in _SYNC_TIMES else rows)[name].isna().any() for name in layout.measures
           if name in PERCENTILES):
        yield "A percentile is left out where a trial had too few samples for it"
    for name in layout.measures:
        if rows[name].isna().all():
            yield f"No trial gave a number for {name}"
    if not set(layout.measures).isdisjoint(_SYNC_TIMES) and len(timed):
        if timed.empty_sync_share.max() > 0:
            yield (f"Sync times leave out syncs that found nothing new: up to "
                   f"{labels.number(100 * timed.empty_sync_share.max())}% of a trial's")
        if "sync_max_us" in layout.measures and (timed.sync_samples < timed.syncs - timed.empty_syncs).any():
            yield "Where syncs came close together, the longest is that of a sample"
        if (timed.label == "").any():
            yield "In results of release 1.0, sync times include syncs that found nothing new"
    if layout.x == columns.TIME and "heap_used_bytes" in layout.measures:
        yield "The heap in use includes blocks that are free again, so it never falls"
    if not set(layout.measures).isdisjoint(_COUNTS) and set(distinct(rows, "epoch_us")) - {"0"}:
        yield "Where epochs end on a timer, counts depend on the machine's speed, a queue's most of all"


def _placement(rows: Frame, is_drawn: bool) -> Iterator[str]:
    if "true" in set(rows.oversubscribed):
        yield f"{'Hollow markers:' if is_drawn else 'Some points had'} more threads than CPUs"
    if "shared" in set(rows.background_cpu):
        yield (f"{'Rings:' if is_drawn else 'At some points'} the system's background thread had no CPU of its own, so "
               "waiting for it times the scheduler")
    if "true" in set(rows.starved):
        yield f"{labels.STARVED} marks a point with a trial that other programs starved of CPU"
    if columns.UNCHECKED in set(rows.valid):
        yield f"A {labels.UNCHECKED} marks an unchecked point, where the index may have given wrong answers"
    for wording, some in (("the background thread ran in another package", rows[rows.background_remote == "true"]),
                          ("the workers spanned packages", rows[~rows.worker_packages.isin(("", "1"))])):
        if threads := distinct(some, "threads"):
            yield f"With {', '.join(sorted(threads, key=float))} threads, {wording}"
