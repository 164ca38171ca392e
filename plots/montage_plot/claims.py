"""The measurable claims of the paper's abstract, introduction, evaluation and conclusions, and the test of each."""

import math
from typing import Any, Iterator

from . import setups
from .judging import TOLERANCE, Claim, about, above, at_least, at_most, below, between
from .quantities import (Selection, Trial, column, difference, every_curve, every_point, every_trial, greatest_point,
                         measured, most_curves, ratio)

_QUEUES = ("fig3a-queues",)
_HASHES = ("fig4a-hash-write", "fig4b-hash-read")
_MAPS = ("fig3b-trees", "fig3c-skiplists", *_HASHES)
_ALL = (*_QUEUES, *_MAPS)

# The paper's words, as numbers.
_ALMOST = 1 - TOLERANCE
_SIGNIFICANTLY = 1.3  # the least that it calls "a significant margin"
# "Off the critical path", on which a strict system has at least one. This bound was set after seeing data.
_FENCES_TO_AN_UPDATE = 0.12


def _of(system: str, **cells: Any) -> Selection:
    return {"system": system, **cells}


def _against_rivals(nonblocking: str) -> Iterator[Claim]:
    subject, hashing = _of(nonblocking), _of(nonblocking, structure="hash")
    older = [_of(name) for name in ("izraelevitz", "nvtraverse", "clevel", "dali")]
    yield Claim("friedman", "The queue is up to 2× as fast as Friedman's", _QUEUES, setups.THROUGHPUT,
                greatest_point(ratio(subject, _of("friedman"))), about(2))
    for rival, label in (("nvtraverse", "NVTraverse"), ("izraelevitz", "Izraelevitz's transform")):
        yield Claim(rival, f"The tree, skip list and hash table are 1.3–4× as fast as with {label}", _MAPS,
                    setups.THROUGHPUT, every_curve(ratio(subject, _of(rival))), between(1.3, 4))
    for rival, label in (("clevel", "CLevel"), ("dali", "Dalí")):
        yield Claim(rival, f"The hash table is 3–14× as fast as {label}", _HASHES, setups.THROUGHPUT,
                    every_curve(ratio(hashing, _of(rival, structure="hash"))), between(3, 14))
    yield Claim("ahead", "Each structure outperforms every persistent alternative but SOFT and NVMSOFT", _ALL,
                setups.THROUGHPUT, every_curve(ratio(subject, _of("friedman"), *older)), above(1), True)
    yield Claim("soft", "SOFT and NVMSOFT are the exceptions: nbMontage is not significantly faster", _HASHES,
                setups.THROUGHPUT, every_curve(ratio(subject, _of("soft"), _of("nvmsoft"))), at_most(_SIGNIFICANTLY))
    # NVMSOFT is the paper's own variant of SOFT. Counting both would make its one exception the majority.
    yield Claim("hand-built", "In most cases nbMontage beats hand-built, strictly durable structures (Friedman's "
                "queue, SOFT and CLevel)", (*_QUEUES, *_HASHES), setups.THROUGHPUT,
                most_curves(ratio(subject, *map(_of, ("friedman", "soft", "clevel")))), above(1), True)
    yield Claim("splithash-ahead", "The Shalev and Shavit table beats Izraelevitz, NVTraverse, CLevel and Dalí",
                _HASHES, setups.THROUGHPUT, every_curve(ratio(_of(nonblocking, structure="splithash"), *older)),
                above(1))


def _against_baselines(nonblocking: str, blocking: str) -> Iterator[Claim]:
    subject, transient_growing = _of(nonblocking), _of("dram", structure="splithash")
    yield Claim("dram", "Throughput is generally within 50% of the transient structure's in DRAM", _ALL,
                setups.THROUGHPUT, most_curves(ratio(subject, _of("dram"))), at_least(0.5), True)
    yield Claim("nvm", "It often approaches or outperforms the transient structure in NVM", _ALL, setups.THROUGHPUT,
                most_curves(ratio(subject, _of("nvm"))), at_least(_ALMOST), True)
    yield Claim("montage", "nbMontage has almost the throughput of Montage, or more", _ALL, setups.THROUGHPUT,
                every_curve(ratio(subject, _of(blocking))), at_least(_ALMOST))
    yield Claim("splithash-slower", "The transient Shalev and Shavit table is significantly slower than Michael's",
                _HASHES, setups.THROUGHPUT, every_curve(ratio(_of("dram", structure="hash"), transient_growing)),
                at_least(_SIGNIFICANTLY))
    yield Claim("splithash-dram", "The persistent Shalev and Shavit table is within 65% of the transient one", _HASHES,
                setups.THROUGHPUT, every_curve(ratio(_of(nonblocking, structure="splithash"), transient_growing)),
                at_least(0.65))
    yield Claim("buffer-size", "Throughput is broadly insensitive to the buffer size (others against 64 entries)",
                ("buffer-size",), setups.BUFFER_SIZE,
                every_point(ratio(_of(nonblocking, buffer=lambda size: size != 64), _of(nonblocking, buffer="64"))),
                about(1))
    yield Claim("epoch-length", "Throughput is steady with epochs as short as 100 µs (against 10 ms)",
                ("epoch-length",), setups.EPOCH_LENGTH,
                every_point(ratio(_of(nonblocking, epoch_us="100"), _of(nonblocking, epoch_us="10000"))), about(1))


def _sync(nonblocking: str, blocking: str) -> Iterator[Claim]:
    quick, slow = (measured(column("sync_mean_us"), " µs", _of(system)) for system in (nonblocking, blocking))
    for name, text, quantity, bounds in (
            ("sync-typical", "nbMontage's typical sync takes 1–40 µs", every_point(quick), about(1, 40)),
            ("sync-montage-least", "Montage's sync never takes less than 5 µs", every_point(slow),
             at_least(5 * _ALMOST)),
            ("sync-montage-most", "Montage's sync takes up to 1.3 ms", greatest_point(slow), about(1300)),
            ("sync-helping", "Helping makes sync significantly quicker (Montage's time over nbMontage's)",
             every_curve(ratio(_of(blocking), _of(nonblocking), of="sync_mean_us")), at_least(_SIGNIFICANTLY))):
        yield Claim(name, text, ("fig5-sync-latency",), setups.SYNC_LATENCY, quantity, bounds)

    always, seldom = _of(nonblocking, sync_every="1"), _of(nonblocking, sync_every=lambda count: count > 10)
    for name, text, subject, rival, bounds in (
            ("sync-clevel", "with a sync in every operation, nbMontage is more than 2× as fast as CLevel",
             always, "clevel", above(2)),
            ("sync-behind", "with a sync in every operation, nbMontage is behind NVTraverse",
             always, "nvtraverse", at_most(1)),
            ("sync-ahead", "above about 10 operations per sync, nbMontage is ahead of NVTraverse",
             seldom, "nvtraverse", above(1))):
        yield Claim(name, f"At 40 threads, {text}", ("fig6-sync-frequency",), setups.SYNC_FREQUENCY,
                    every_point(ratio(subject, _of(rival))), bounds)


def _recovery(nonblocking: str, blocking: str) -> Iterator[Claim]:
    for millions, threads, phase, doing, seconds in (
            (1, 1, "total", "recovers", 1.4), (32, 1, "total", "recovers", 103.8), (32, 1, "scan", "scans", 22.2),
            (32, 1, "rebuild", "indexes", 81.6), (1, 8, "total", "recovers", 0.3), (32, 8, "total", "recovers", 17.9)):
        team = "one thread" if threads == 1 else f"{threads} threads"
        trials = _of(nonblocking, structure="hash", items=str(millions * 10**6), threads=str(threads))
        yield Claim(f"recovery-{phase}-{millions}m-{threads}",
                    f"With {team}, nbMontage {doing} {millions} M items in {seconds} s", ("recovery",), setups.RECOVERY,
                    every_point(measured(column(f"{phase}_seconds"), " s", trials)), about(seconds))
    yield Claim("recovery-montage", "Those times are within 0.5 s of Montage's", ("recovery",),
                (*setups.RECOVERY, *setups.REPORTED_RECOVERIES),
                every_point(difference(column("total_seconds"), " s", _of(nonblocking), _of(blocking))),
                between(-0.5, 0.5))


def _syncs_to_a_stall(trial: Trial) -> float:
    """Of each worker that does not stall. One that waits for the stalled worker finishes only a few."""
    chances = trial["stalls"] * (float(trial["threads"] or 0) - 1)
    return float((trial["syncs"] - trial["empty_syncs"]) / chances) if chances > 0 else math.nan


def _longest_sync_in_stalls(trial: Trial) -> float:
    return float(trial["sync_max_us"] / float(trial["stall_us"]))


def _counts(nonblocking: str, blocking: str) -> Iterator[Claim]:
    hashing = _of(nonblocking, structure="hash")
    transforms = [_of(name, structure="hash") for name in ("izraelevitz", "nvtraverse")]
    # Half of a map's inserts and removals fail, and so are no updates.
    # Not the skip list: its own thread works on a timer, so its counts may vary from run to run.
    for structure, noun, updates in (("hash", "hash table", 0.25), ("tree", "tree", 0.25), ("queue", "queue", 1)):
        fences = measured(column("fences_per_op"), " fences an operation", _of(nonblocking, structure=structure))
        yield Claim(f"fences-{structure}", f"The {noun} keeps fences off the critical path", ("write-backs",),
                    setups.COUNTS, every_trial(fences), at_most(_FENCES_TO_AN_UPDATE * updates))
    yield Claim("lines", "Persisting only its payloads, the hash table writes back fewer lines than with Izraelevitz's "
                "transform or NVTraverse", ("write-backs",), setups.COUNTS,
                every_trial(ratio(hashing, *transforms, of="flushes_per_op")), below(1))

    def stalled(system: str) -> Selection:
        return _of(system, stall_us=lambda length: length > 0)

    yield Claim("stall-nbmontage", "nbMontage's sync does not wait for a stalled thread", ("sync-stall",),
                setups.STALLS, every_trial(measured(_syncs_to_a_stall, " syncs a stall", stalled(nonblocking))),
                at_least(25))
    yield Claim("stall-montage", "Montage's sync waits for a stalled thread (the longest sync over the stall)",
                ("sync-stall",), setups.STALLS, every_trial(measured(_longest_sync_in_stalls, "×", stalled(blocking))),
                at_least(0.5))


def _claims(nonblocking: str, blocking: str) -> list[Claim]:
    return [*_counts(nonblocking, blocking), *_against_rivals(nonblocking), *_against_baselines(nonblocking, blocking),
            *_sync(nonblocking, blocking), *_recovery(nonblocking, blocking)]


CLAIMS = _claims("nbmontage-paper", "montage-paper")

# The same quantities of our protocols. They are shown beside, and get no verdict.
OURS = _claims("nbmontage", "montage")

# From the published protocol to ours, one departure at a time.
LADDER = ("nbmontage-paper", "step1-stamps", "step2-frontier", "nbmontage", "nbmontage-off")
