"""The flags of montage-bench that a config may set: how each is written, passed on, and shown in the CSV.

The program itself says which there are, and of what kind: see `Flag` in harness/bench/commands/command.hpp."""

import functools
import math
import os
import re
import shutil
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Callable, Iterable, Iterator, Union

from montage_common.program import BadInput, suggest
from montage_common.table import parse_output
from montage_common.text import fold

from . import process

MAX_THREADS = 1000
MAX_VALUE_SIZE = 1 << 20
MAX_SECONDS = 7 * 24 * 3600
MAX_TEXT = 4096
_TIME_LIMIT = 120

# Thread counts that depend on the machine.
SCALED_THREADS = ("paper", "package", "cores", "cpus")

Value = Union[int, float, str]
Point = dict[str, Value]  # one value for each flag that is set

_NANOSECONDS = {"ns": 1, "us": 10**3, "μs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_COUNTS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_BYTES = {"": 1, "b": 1, **{prefix + suffix: 1 << 10 * power for power, prefix in enumerate("kmgt", start=1)
                            for suffix in ("", "b", "ib")}}


def shown(written: object, spell: Callable[[object], str] = str) -> str:
    """The start of any TOML value. Python refuses to spell a number of thousands of digits."""
    try:
        return spell(written)[:100]
    except (ValueError, RecursionError):
        return "so long a value"


def _quantity(written: object, units: dict[str, int], example: str) -> Decimal:
    match = re.fullmatch(r"(\d{1,40}(?:\.\d{0,40})?(?:e[+-]?\d{1,2})?|\.\d{1,40}) *(\D{0,3})", fold(shown(written)))
    if not match or match[2] not in units:
        raise ValueError(f"write {example}")
    return Decimal(match[1]) * units[match[2]]


def _whole(number: Decimal, least: int, most: int) -> int:
    if number != int(number) or not least <= number <= most:
        raise ValueError(f"write a whole number from {least:,} to the limit of {most:,}")
    return int(number)


def count(least: int = 0, most: int = 2**63 - 1) -> Callable[[object], int]:
    return lambda written: _whole(_quantity(written, _COUNTS, f"a whole number, at least {least}"), least, most)


def _size(most: int = 2**63 - 1) -> Callable[[object], int]:
    return lambda written: _whole(_quantity(written, _BYTES, 'a size such as 64, "4K" or "2G"'), 0, most)


def _nanoseconds(written: object) -> int:
    if fold(shown(written)) in ("off", "0"):
        return 0
    return round(_quantity(written, _NANOSECONDS, 'a duration with its unit, such as "10ms" or "100ns"'))


def seconds(written: object) -> float:
    value = float(_quantity(written, {"": 10**9, **_NANOSECONDS}, "a number of seconds, such as 0.5") / 10**9)
    if not 0 < value <= MAX_SECONDS:
        raise ValueError(f"write more than 0 seconds and at most {MAX_SECONDS:,}")
    return value


def _number(written: object) -> float:
    return float(_quantity(written, {"": 1}, "a number of 0 or more, such as 0.8"))


def _threads(written: object) -> Value:
    if isinstance(written, str) and written.strip().isalpha():
        if fold(written) not in SCALED_THREADS:
            raise ValueError(f"write a number or a word: {suggest(fold(written), SCALED_THREADS)}")
        return fold(written)
    return count(1, MAX_THREADS)(written)


def text(written: object) -> str:
    if not isinstance(written, str) or not written.strip() or re.search(r"[\0-\x1f]", written.strip()):
        raise ValueError("write one line of text, in quotes")
    if len(written) > MAX_TEXT:
        raise ValueError(f"shorten it to the limit of {MAX_TEXT:,} characters")
    return written.strip()


def truth(written: object) -> bool:
    if not isinstance(written, bool):
        raise ValueError("write true or false, without quotes")
    return written


def one_of(known: Iterable[str]) -> Callable[[object], str]:
    def read(written: object) -> str:
        name = fold(text(written))
        if name not in known:
            raise ValueError(suggest(name, known))
        return name
    return read


def _name(written: object) -> str:
    return fold(text(written))


def _mix(written: object) -> str:
    if isinstance(written, dict):
        written = ",".join(f"{operation}={shown(weight)}" for operation, weight in written.items())
    return "".join(_name(written).split())


def _on_or_off(written: object) -> str:
    return ("on" if written else "off") if isinstance(written, bool) else one_of(("on", "off"))(written)


def _libraries(written: object) -> str:
    return ":".join(text(library) for library in written) if isinstance(written, list) and written else text(written)


def _plain(value: Value) -> str:
    return str(int(value)) if isinstance(value, float) and value == math.floor(value) else str(value)


@dataclass(frozen=True)
class Parameter:
    column: str
    read: Callable[[object], Value]  # raises ValueError with the remedy
    argument: Callable[[Value], str] = _plain
    cell: Callable[[Value], str] = _plain
    is_path: bool = False  # relative to the config
    is_switch: bool = False


def _duration(column: str, zero: str) -> Parameter:
    unit = _NANOSECONDS[column.rpartition("_")[2]]
    return Parameter(column, _nanoseconds, lambda value: f"{value}ns" if value else zero,
                     lambda value: _plain(int(value) / unit))


_READERS: dict[str, Callable[[object], Value]] = {
    "N": count(), "X": _number, "BYTES": _size(), "SECONDS": seconds, "NAME": _name, "OP=WEIGHT,...": _mix,
    "on|off": _on_or_off}

# Where a config may say more than the command line, or less.
_OWN_READERS: dict[str, Callable[[object], Value]] = {"threads": _threads, "value-size": _size(MAX_VALUE_SIZE)}
_NOT_FOR_CONFIGS = ("dry-run", "format-device", "breakdown")

OF_PLUGINS = ("plugin", "preload", "pool", "check", "label", "guarantee", "timeout")

# Those that may be asked for the flags, in this order.
PROGRAMS = [os.path.join(os.environ.get("MONTAGE_BIN", ""), "montage-bench"), "montage-bench"]


def _parameter(flag: str, kind: str, column: str) -> Parameter:
    if not kind:
        off = "false" if flag == "transactions" else ""
        return Parameter(column, truth, cell=lambda value: "true" if value else off, is_switch=True)
    if kind == "TIME":
        return _duration(column, zero="off" if flag == "epoch" else "0ns")
    if kind == "LIBRARY":
        return Parameter(column, _libraries, cell=lambda value: ":".join(map(os.path.basename, str(value).split(":"))))
    if kind.startswith("FILE"):
        return Parameter(column, text, cell=lambda path: Path(str(path)).name, is_path=True)
    usual = _READERS.get(kind, one_of(kind.split("|")) if "|" in kind else text)
    return Parameter(column, _OWN_READERS.get(flag, usual), is_path=kind == "DIR")


@functools.lru_cache(maxsize=None)
def commands() -> dict[str, dict[str, Parameter]]:
    """Those that a sweep can run, with their flags."""
    for program in filter(shutil.which, PROGRAMS):
        found: dict[str, dict[str, Parameter]] = {}
        for row in parse_output(process.run([program, "list", "--flags"], _TIME_LIMIT, dies_with_us=False).stdout):
            if "flag" in row and row["flag"] not in _NOT_FOR_CONFIGS:
                found.setdefault(row["command"], {})[row["flag"]] = _parameter(row["flag"], row["value"], row["column"])
        if found:
            return found
    raise BadInput("cannot find a montage-bench of this release, which a sweep asks for its flags; run 'make build'")


@functools.lru_cache(maxsize=None)
def known() -> dict[str, Parameter]:
    return {flag: parameter for flags in commands().values() for flag, parameter in flags.items()}


def has_real_heap(command: str) -> bool:
    return "caches" in commands()[command]


def arguments(point: Point) -> list[str]:
    return [word for flag, value in point.items() for word in _words(flag, value)]


def _words(flag: str, value: Value) -> Iterator[str]:
    if known()[flag].is_switch:
        yield from [f"--{flag}"] if value else []
        return
    for each in str(value).split(":") if flag == "preload" else [known()[flag].argument(value)]:
        yield from (f"--{flag}", each)


def cells(point: Point) -> dict[str, str]:
    return {known()[flag].column: known()[flag].cell(value) for flag, value in point.items()}
