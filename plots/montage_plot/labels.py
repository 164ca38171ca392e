"""What columns and their values are called in figures and reports."""

import math
import re
from typing import Sequence

from montage_common import columns

from .estimates import Interval

MEDIA = {
    "pmem": "persistent memory",
    "tmpfs": "tmpfs (write-back instructions against DRAM, not persistent memory)",
    "emulated": "emulated persistent memory (it shows behaviour, and never speed)",
    "disk": "an ordinary disk",
}

CACHES = {"volatile": "volatile caches", "durable": "durable caches (as with eADR: no write-backs)"}

# In the order of a legend: what each is called, and what it promises.
GUARANTEES = {"none": ("transient", "nothing survives a crash"),
              "buffered": ("buffered", "a crash loses the latest updates, but none before a sync"),
              "completed": ("completed", "updates that have returned survive, but a read may see one that does not"),
              "strict": ("strict", "durably linearizable"), "": ("not stated", "")}

STARVED, UNCHECKED = "†", "?"

# An x axis along a trial's operations, where its length is a count of them.
PROGRESS = "progress"
ALONG_A_TRIAL = (columns.TIME, PROGRESS)

_KINDS = {"get": "gets", "insert": "inserts", "remove": "removals", "put": "puts", "rmw": "read-modify-writes",
          "scan": "scans", "push": "pushes", "pop": "pops"}
_PERCENTILES = {"p50": "Median", "p99": "99th percentile", "p999": "99.9th percentile", "p9999": "99.99th percentile"}

# The name, and what a value is divided by.
_MEASURES = {
    "ops_per_sec": ("Throughput (M ops/s)", 1e6),
    **{f"op_{key}_us": (f"{name} latency (µs)", 1) for key, name in _PERCENTILES.items()},
    **{f"{kind}_{key}_us": (f"{name} latency of {plural} (µs)", 1)
       for kind, plural in _KINDS.items() for key, name in _PERCENTILES.items()},
    "sync_mean_us": ("Mean sync latency (µs)", 1),
    "sync_p50_us": ("Median sync latency (µs)", 1),
    "sync_p99_us": ("99th percentile sync latency (µs)", 1),
    "sync_max_us": ("Longest sync (µs)", 1),
    "flushes_per_op": ("Lines written back per operation", 1),
    "fences_per_op": ("Fences per operation", 1),
    "media_blocks_per_op": ("256-byte blocks written per operation", 1),
    "write_amplification": ("Write amplification", 1),
    "traced_flushes_per_op": ("Traced write-backs per operation", 1),
    "traced_fences_per_op": ("Traced fences per operation", 1),
    "needless_flushes_per_op": ("Needless write-backs per operation", 1),
    "needless_fences_per_op": ("Needless fences per operation", 1),
    "cycles_per_op": ("Cycles per operation", 1),
    "instructions_per_op": ("Instructions per operation", 1),
    "cache_misses_per_op": ("Cache misses per operation", 1),
    "cpu_share": ("Workers' share of a CPU (%)", 0.01),
    "updates": ("Updates that took effect (millions)", 1e6),
    "transfers_per_op": ("Simulated transfers per operation", 1),
    "hottest_line_per_op": ("Transfers of the busiest line per operation", 1),
    "epochs": ("Epochs in a trial", 1),
    "achieved_epoch_us": ("Achieved epoch length (µs)", 1),
    "commits": ("Transactions committed (millions)", 1e6),
    "aborts": ("Transactions aborted", 1),
    "sync_samples": ("Syncs that were timed", 1),
    "empty_syncs": ("Syncs that found nothing new", 1),
    "empty_sync_share": ("Syncs that found nothing new (%)", 0.01),
    "peak_rss_bytes": ("Peak resident memory (MiB)", 2**20),
    "heap_used_bytes": ("Heap in use (MiB)", 2**20),
    "index_bytes": ("DRAM held by the structure (MiB)", 2**20),
    "ops": ("Operations (millions)", 1e6),
    "total_seconds": ("Recovery time (s)", 1),
    "scan_seconds": ("Scanning the heap (s)", 1),
    "rebuild_seconds": ("Rebuilding the index (s)", 1),
}

_PARAMETERS = {
    "ycsb": "YCSB workload", "sync_every": "operations per sync", "epoch_us": "epoch length", "stall_us": "stall",
    "buffer": "buffer entries", "fence_delay_ns": "delay per fence", "line_delay_ns": "delay per line",
    "keys": "key range", "seconds": "trial length", "machine_id": "machine", "build_id": "build",
    "warm_up_us": "warm-up", "plugin": "plug-in", "heap_node": "heap's NUMA node", "cpu": "processor", "cpus": "CPUs",
    columns.TIME: "time into the trial", "transaction_size": "operations per transaction",
    PROGRESS: "operations done (%)", "value_size_min": "least value size", "replay": "trace",
    "hot_operations": "hot spot's share of the operations", "trace": "traced operations",
}
_SINGULARS = {"threads": "thread", "items": "item", "buckets": "bucket", "sync_every": "operation per sync",
              "buffer": "buffer entry", "operations": "operation", "transaction_size": "operation per transaction"}

_TIMES = ((1e9, " s"), (1e6, " ms"), (1e3, " µs"), (1, " ns"))
_SIZES = ((2**30, " GiB"), (2**20, " MiB"), (2**10, " KiB"), (1, " B"))
_COUNTS = ((1e6, "M"), (1e3, "k"), (1, ""))
_UNITS = {"epoch_us": (1e3, _TIMES), "stall_us": (1e3, _TIMES), "fence_delay_ns": (1, _TIMES),
          "line_delay_ns": (1, _TIMES), "seconds": (1e9, _TIMES), "value_size": (1, _SIZES), "key_size": (1, _SIZES),
          "value_size_min": (1, _SIZES),
          "heap_size": (1, _SIZES), "warm_up_us": (1e3, _TIMES), columns.TIME: (1e3, _TIMES)}
_ZEROS = {"epoch_us": "off", "stall_us": "none", "sync_every": "no sync", "warm_up_us": "none"}
_PHRASES = {("sync_pattern", "random"): "syncs at random", ("sync_pattern", "fixed"): "syncs at fixed counts",
            ("epoch_us", "0"): "no timed epochs", ("sync_every", "0"): "no sync", ("load", "true"): "a timed load",
            **{("caches", cell): f"{cell} caches" for cell in CACHES}}


def measure(column: str) -> tuple[str, float]:
    return _MEASURES.get(column, (capitalised(column.replace("_", " ")), 1))


def quantity(column: str) -> str:
    """A measure's name within a sentence, without its unit."""
    name = measure(column)[0].partition(" (")[0]
    return name if name[:2].isupper() else name[:1].lower() + name[1:]


def without_digest(file: str) -> str:
    return re.sub(r"#[0-9a-f]{8}$", "", file)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def parameter(column: str) -> str:
    return _PARAMETERS.get(column, column.replace("_", " "))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def is_numeric(column: str) -> bool:
    return column in (*columns.PARAMETERS, *ALONG_A_TRIAL) and column not in (*columns.TEXT, "heap_node")


def value(column: str, cell: str) -> str:
    if column == "mix" and cell.count("=") == 1:
        return f"{cell.partition('=')[0]} only"
    if not cell or not is_numeric(column):
        return cell
    factor, units = _UNITS.get(column, (1, _COUNTS))
    amount = float(cell) * factor
    if amount == 0:
        return _ZEROS.get(column, "0")
    # The largest unit that keeps the value exact.
    exact = (unit for unit in units if amount >= unit[0] and math.isclose(round(amount / unit[0], 1), amount / unit[0]))
    size, suffix = next(exact, units[-1])
    return f"{amount / size:.10g}{suffix}"


def setting(column: str, cell: str) -> str:
    """A parameter with its value, as in "2 threads"."""
    shown = value(column, cell)
    if column in ("system", "structure", "plugin", "medium", "run") or not cell:
        return shown
    if (column, cell) in _PHRASES:
        return _PHRASES[column, cell]
    if column in _SINGULARS:
        return f"{shown} {_SINGULARS[column] if cell == '1' else parameter(column)}"
    return f"{parameter(column)} {shown}"


def order(column: str, cell: str) -> tuple[float, str]:
    return (float(cell) if cell and is_numeric(column) else -1), cell


def number(amount: float) -> str:
    """Three significant digits, and no exponent."""
    if amount == 0 or not math.isfinite(amount):
        return "0" if amount == 0 else ""
    return f"{amount:,.{max(0, 2 - math.floor(math.log10(abs(float(f'{amount:.3g}')))))}f}"


def interval(estimate: Interval, unit: str) -> str:
    """As in "1.50× (1.41 to 1.60)"."""
    ends = [number(end) for end in estimate.ends or ()]
    return number(estimate.value) + unit + (f" ({' to '.join(ends)})" if len(set(ends)) > 1 else "")
