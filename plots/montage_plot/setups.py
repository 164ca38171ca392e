"""What trials must be like to speak to a claim: for one about time, like the paper's in section 5.1."""

from dataclasses import dataclass
from typing import Callable

from .quantities import Trial

THREADS = 40
SECONDS = 30

_UPDATES = "get=50,insert=25,remove=25"
_MIXES = {"fig3a-queues": "push=50,pop=50", "fig4b-hash-read": "get=90,insert=5,remove=5"}


@dataclass
class Need:
    wording: str
    met_by: Callable[[list[Trial]], list[Trial]]


def _each(wording: str, test: Callable[[Trial], object]) -> Need:
    return Need(wording, lambda trials: list(filter(test, trials)))


def _number(trial: Trial, column: str) -> float:
    return float(trial[column] or 0)


def _in_one_package(trial: Trial) -> bool:
    if trial["worker_packages"]:
        return bool(trial["worker_packages"] == "1")
    return not trial["cpus"] or _number(trial, "threads") * (_number(trial, "packages") or 1) <= _number(trial, "cpus")


def _has_the_items(trial: Trial) -> bool:
    is_queue = trial["source"] == "fig3a-queues"
    return bool(trial["value_size"] == "1024" and trial["buckets"] in ("", "1000000")
                and (is_queue or trial["key_size"] == "32"))


def _has_the_sizes(trial: Trial) -> bool:
    wanted = ("2000", "") if trial["source"] == "fig3a-queues" else ("500000", "1000000")
    return _has_the_items(trial) and (trial["prefill"], trial["keys"]) == wanted


def _has_the_workload(trial: Trial) -> bool:
    return bool(trial["mix"] == _MIXES.get(trial["source"], _UPDATES) and trial["distribution"] in ("", "uniform")
                and not trial["ycsb"] and trial["stall_us"] == "0")


def _reaching_the_threads(trials: list[Trial]) -> list[Trial]:
    def curve(trial: Trial) -> tuple[str, ...]:
        return trial["source"], trial["structure"], trial["system"]

    within = list(filter(_in_one_package, trials))
    reaching = {curve(trial) for trial in within if _number(trial, "threads") >= THREADS}
    return [trial for trial in within if curve(trial) in reaching]


def _along_the_curve(wording: str, test: Callable[[Trial], object]) -> Need:
    """A curve that loses its last point to this need is refused in these words, and not for want of threads."""
    def met_by(trials: list[Trial]) -> list[Trial]:
        return trials if all(map(test, trials)) else _reaching_the_threads(list(filter(test, trials)))
    return Need(wording, met_by)


def _reaching_the_items(trials: list[Trial]) -> list[Trial]:
    reaching = {trial["system"] for trial in trials if trial["items"] == "32000000"}
    return [trial for trial in trials if trial["system"] in reaching]


_PLATFORM = (
    _each("persistent memory", lambda trial: trial["medium"] == "pmem"),
    _each("volatile caches", lambda trial: trial["caches"] == "volatile"),
    _each("no modelled delay", lambda trial: not _number(trial, "fence_delay_ns") + _number(trial, "line_delay_ns")),
    _each("an optimised build", lambda trial: trial["build_type"] in ("", "Release", "RelWithDebInfo")),
    _each("a CPU for each thread", lambda trial: trial["oversubscribed"] != "true"),
)
_RUN = (
    _each("the paper's sizes", _has_the_sizes),
    _each("the paper's workload", _has_the_workload),
    _each(f"trials of {SECONDS} s", lambda trial: _number(trial, "seconds") >= SECONDS and not trial["operations"]),
    Need(f"{THREADS} threads in one package", _reaching_the_threads),
    _along_the_curve("CPUs that no other program takes", lambda trial: trial.get("starved") != "true"),
)
_UP_TO_THE_THREADS = _each(f"at most {THREADS} threads", lambda trial: _number(trial, "threads") <= THREADS)
_BUFFER = _each("buffers of 64 entries", lambda trial: trial["buffer"] in ("", "64"))
_EPOCH = _each("epochs of 10 ms", lambda trial: trial["epoch_us"] in ("", "10000"))
_NO_SYNC = _each("no sync", lambda trial: trial["sync_every"] == "0")
_RANDOM_SYNCS = _each("syncs at random and no timed epochs", lambda trial: trial["sync_every"] == "0" or (
    trial["sync_pattern"] == "random" and trial["epoch_us"] == "0"))

THROUGHPUT = (*_PLATFORM, *_RUN, _UP_TO_THE_THREADS, _BUFFER, _EPOCH, _NO_SYNC)
BUFFER_SIZE = (*_PLATFORM, *_RUN, _EPOCH, _NO_SYNC)
EPOCH_LENGTH = (*_PLATFORM, *_RUN, _BUFFER, _NO_SYNC,
                _each("epochs at most twice as long as asked",
                      lambda trial: trial["achieved_epoch_us"] <= 2 * _number(trial, "epoch_us")))
# On the paper's machine the background thread is beside the workers, and shares a CPU once they have taken all 40.
# With fewer workers, a sync that waits for a thread without a CPU would time a scheduler that the paper's did not meet.
SYNC_LATENCY = (
    *_PLATFORM, _each("a CPU for the background thread",
                      lambda trial: trial["background_cpu"] != "shared" or _number(trial, "threads") >= THREADS),
    *_RUN, _UP_TO_THE_THREADS, _BUFFER, _RANDOM_SYNCS,
    _along_the_curve("the background thread in the workers' package (confine the sweep to it with taskset)",
                     lambda trial: trial["background_remote"] != "true"))
SYNC_FREQUENCY = (*_PLATFORM, *_RUN, _BUFFER, _RANDOM_SYNCS,
                  _each(f"exactly {THREADS} threads", lambda trial: _number(trial, "threads") == THREADS))
RECOVERY = (*_PLATFORM, _each("one package", _in_one_package),
            _each("the paper's sizes and 1 M buckets", lambda trial: _has_the_items(trial) and trial["buckets"]))
REPORTED_RECOVERIES = (
    _each("1 M or 32 M items, and 1 or 8 threads",
          lambda trial: trial["items"] in ("1000000", "32000000") and trial["threads"] in ("1", "8")),
    Need("32 M items", _reaching_the_items),
)

# With one thread, a number of operations and no timer, a seed gives the same counts on any machine under any load.
COUNTS = (
    _each("volatile caches", lambda trial: trial["caches"] == "volatile"),
    _each("values of 1 KB", lambda trial: trial["value_size"] == "1024"),
    _each("one thread, an operation count and no timed epochs", lambda trial: trial["threads"] == "1"
          and trial["operations"] and not trial["seconds"] and trial["epoch_us"] in ("", "0")),
    _each("thousands of operations to an epoch",
          lambda trial: trial["sync_every"] == "0" or _number(trial, "sync_every") >= 1000),
    _BUFFER,
)
# Far longer than a loaded machine keeps a thread waiting.
STALLS = (_each("stalls of 100 ms, in trials of several", lambda trial: _number(trial, "stall_us") >= 1e5
                and _number(trial, "seconds") * 1e6 >= 3 * _number(trial, "stall_us")),
          _each("a sync at least every 100 operations", lambda trial: 0 < _number(trial, "sync_every") <= 100))
