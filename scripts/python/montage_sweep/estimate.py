"""How long a trial should take, and after how long it must have hung."""

from dataclasses import dataclass

from montage_common.columns import Row

# Rough costs on DRAM, in seconds.
_START = 0.25
_FILL_PER_KILOBYTE = 2e-6
_CHECK_PER_KILOBYTE = 1e-6
_OPERATION_PER_KILOBYTE = 2e-6
_SCANNED_ITEM = 0.2e-6
_CHAIN_LINK = 0.1e-6
_PREFAULT_PER_BYTE = 0.5e-9
_SYNC_ON_DISK = 2e-3
_CRASH = 2e-3
_TRACED_CRASH = 50e-3
_SIMULATED_OPERATION = 10e-6
_TRACED_OPERATION = 10e-3

_FENCES_PER_UPDATE = 2
_LINE_BYTES = 64
_TRACE_ROW_BYTES = 50


@dataclass
class Estimate:
    timed: float = 0  # what the trial's own clock ends
    unused: float = 0  # the part of that which is left when an operation count ends it first
    serial: float = _START  # work on items, by one thread
    shared: float = 0  # the same, but shared between the workers
    waits: float = 0  # for the medium: prefaulting, forced writes and modelled delays
    chains: float = 0  # walks along a hash table's chains, shared between the workers
    workers: float = 1

    @property
    def expected(self) -> float:
        return self.timed - self.unused + self.serial + self.waits + (self.shared + self.chains) / self.workers

    @property
    def limit(self) -> int:
        """Generous, since a slow medium takes far longer than expected, and more workers may gain nothing."""
        return round(60 + 2 * self.timed + 50 * (self.serial + self.shared) + 10 * (self.waits + self.chains))


def estimate(command: str, asked: Row, forecast: Row, trace_bytes: int = 0) -> Estimate:
    """From a point's cells and its dry run's, which know more: a workload file's sizes, duration and operations."""
    cells = {**asked, **{name: cell for name, cell in forecast.items() if cell or name == "buckets"}}
    if cells.get("load"):
        cells.update(seconds="", warm_up_us="")

    def number(name: str, otherwise: float = 0) -> float:
        return float(cells.get(name) or otherwise)

    if command == "crash":
        is_traced = cells.get("engine") == "trace" or "plugin" in cells
        return Estimate(serial=_START + (_TRACED_CRASH if is_traced else _CRASH) * number("crashes", 1000))
    if command == "traffic":
        return Estimate(serial=_START + _SIMULATED_OPERATION * (number("prefill") + 1.5 * number("operations")))

    items = number("items", 10**6) if command == "recover" else number("prefill", number("keys", 10**6) / 2)
    value_size, threads = number("value_size", 1024), number("threads", 1)
    kilobytes = max(1, value_size / 1024)
    delay = 1e-9 * (_FENCES_PER_UPDATE * number("fence_delay_ns")
                    + (1 + value_size / _LINE_BYTES) * number("line_delay_ns"))
    # A search goes half way along its chain, and during the fill the chains are half grown.
    search = _CHAIN_LINK * items / number("buckets", float("inf")) / 2
    cost = Estimate(serial=_START + items * kilobytes * _CHECK_PER_KILOBYTE,
                    shared=items * kilobytes * _FILL_PER_KILOBYTE, chains=items * search / 2,
                    waits=number("heap_size") * _PREFAULT_PER_BYTE + items * delay,
                    workers=min(threads, number("cpus", threads)))
    if command == "recover":
        cost.chains *= 2  # The index is built twice.
        return cost

    warm_up, operations = number("warm_up_us") / 1e6, number("operations", trace_bytes / _TRACE_ROW_BYTES)
    cost.serial += number("trace") * _TRACED_OPERATION
    if forecast.get("seconds"):
        cost.timed = number("seconds")
    else:
        cost.timed = warm_up + number("seconds", 0 if operations else 1)
    each = kilobytes * _OPERATION_PER_KILOBYTE + kilobytes * number("scan_length") / 2 * _SCANNED_ITEM
    syncing = _SYNC_ON_DISK / number("sync_every") if cells.get("medium") == "disk" and number("sync_every") else 0
    work = Estimate(serial=0, shared=operations * each, waits=operations * (delay + syncing),
                    chains=operations * search, workers=cost.workers)
    if not number("seconds"):
        cost.shared += work.shared
        cost.waits += work.waits
        cost.chains += work.chains
    elif operations:
        cost.unused = max(0, cost.timed - warm_up - work.expected)
    return cost
