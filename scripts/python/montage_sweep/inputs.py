"""The files that trials read: workloads, plug-ins, libraries, keys and traces. Only montage-bench knows what they
mean. The sweep knows them by a digest, so that it never takes one for another."""

import collections
import contextlib
import hashlib
import os
from pathlib import Path

from montage_common.program import BadInput, Failure
from montage_common.text import one_line, read_text

from .parameters import Point
from .source import MAX_BYTES
from .trial import Trial

_STREAMED = ("key-file", "replay")

# Those whose cell is the file's name, by flag.
COLUMNS = {flag: flag.replace("-", "_") for flag in ("ycsb", "plugin", *_STREAMED)}

_SAMPLES = 64
_SAMPLE_BYTES = 16 << 10


def flags_in(point: Point) -> list[str]:
    return [flag for flag in (*COLUMNS, "preload") if flag in point]


def check_readable(point: Point) -> None:
    """A pipe would serve one trial at most, and keep the next waiting."""
    for flag in flags_in(point):
        for path in _paths(flag, str(point[flag])):
            if not os.path.isfile(path):
                fault = "is not a regular file, which every trial can read" if os.path.exists(path) else "is missing"
                raise BadInput(f"{path} {fault}; check '{flag}'")


def fingerprint(flag: str, value: str) -> str:
    if flag == "ycsb":
        with contextlib.suppress(BadInput):  # Saved in another encoding or with other line ends, it is the same.
            return hashlib.sha256(read_text(Path(value), MAX_BYTES).encode()).hexdigest()
    read = _sampled if flag in _STREAMED else Path.read_bytes
    return hashlib.sha256(b"".join(read(Path(path)) for path in _paths(flag, value))).hexdigest()


def _paths(flag: str, value: str) -> list[str]:
    return [name for name in value.split(":") if "/" in name] if flag == "preload" else [value]


def _sampled(path: Path) -> bytes:
    """The size, and pieces at even steps from the first byte to the last, since a trace can run to terabytes."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        starts = {max(0, size - _SAMPLE_BYTES) * step // (_SAMPLES - 1) for step in range(_SAMPLES)}
        return b"%d " % size + b"".join(os.pread(file.fileno(), _SAMPLE_BYTES, start) for start in sorted(starts))


def check_unchanged(trial: Trial) -> None:
    for flag, known in trial.fingerprints.items():
        if fingerprint(flag, str(trial.point[flag])) != known:
            raise Failure(f"{trial.point[flag]} changed during the sweep; restore it to go on, or start again")


def tell_apart(trials: list[Trial]) -> None:
    """Where different files have one name, shows their folders too, or failing that their digests."""
    for flag, column in COLUMNS.items():
        for members in _namesakes(flag, trials):
            shared = os.path.commonpath([os.path.dirname(str(trial.point[flag])) for trial in members])
            # Copies of one file are one input, and go by the first one's name.
            paths = {trial.fingerprints[flag]: str(trial.point[flag]) for trial in reversed(members)}
            for trial in members:
                trial.file_cells[column] = paths[trial.fingerprints[flag]].removeprefix(shared).lstrip("/")
        for members in _namesakes(flag, trials):
            for trial in members:
                trial.file_cells[column] += f"#{trial.fingerprints[flag][:8]}"


def _namesakes(flag: str, trials: list[Trial]) -> list[list[Trial]]:
    named = collections.defaultdict(list)
    for trial in trials:
        if flag in trial.fingerprints:
            named[one_line(trial.file_cells[COLUMNS[flag]])].append(trial)
    return [members for members in named.values() if len({trial.fingerprints[flag] for trial in members}) > 1]
