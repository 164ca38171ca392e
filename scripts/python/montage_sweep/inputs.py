"""The files that trials read: workloads and plug-ins. Only montage-bench knows what they mean. The sweep knows them
by a digest, so that it never takes one for another."""

import collections
import contextlib
import hashlib
import os
from pathlib import Path

from montage_common.program import BadInput, Failure
from montage_common.text import one_line, read_text

from .source import MAX_BYTES
from .trial import Trial

FLAGS = ("ycsb", "plugin")


def fingerprint(flag: str, path: str) -> str:
    if flag == "ycsb":
        with contextlib.suppress(BadInput):  # Saved in another encoding or with other line ends, it is the same.
            return hashlib.sha256(read_text(Path(path), MAX_BYTES).encode()).hexdigest()
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def check_unchanged(trial: Trial) -> None:
    for flag, known in trial.fingerprints.items():
        if fingerprint(flag, str(trial.point[flag])) != known:
            raise Failure(f"{trial.point[flag]} changed during the sweep; restore it to go on, or start again")


def tell_apart(trials: list[Trial]) -> None:
    """Where different files have one name, shows their folders too, or failing that their digests."""
    for flag in FLAGS:
        for members in _namesakes(flag, trials):
            shared = os.path.commonpath([os.path.dirname(str(trial.point[flag])) for trial in members])
            # Copies of one file are one input, and go by the first one's name.
            paths = {trial.fingerprints[flag]: str(trial.point[flag]) for trial in reversed(members)}
            for trial in members:
                trial.file_cells[flag] = paths[trial.fingerprints[flag]].removeprefix(shared).lstrip("/")
        for members in _namesakes(flag, trials):
            for trial in members:
                trial.file_cells[flag] += f"#{trial.fingerprints[flag][:8]}"


def _namesakes(flag: str, trials: list[Trial]) -> list[list[Trial]]:
    named = collections.defaultdict(list)
    for trial in trials:
        if flag in trial.fingerprints:
            named[one_line(trial.file_cells[flag])].append(trial)
    return [members for members in named.values() if len({trial.fingerprints[flag] for trial in members}) > 1]
