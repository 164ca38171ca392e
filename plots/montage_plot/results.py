"""A result file as a data frame, whether montage-sweep or montage-bench wrote it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput, say
from montage_common.table import Table, read_table

from . import first_release, looks

Frame = Any  # pandas.DataFrame, which Debian ships without types

_STORED = tuple(dict.fromkeys(name for names in columns.MEASURES.values() for name in names))
ALL_MEASURES = (*_STORED, *columns.DERIVED["run"])

# The mean of these over several trials is not that percentile, or the extreme, of anything.
PERCENTILES = tuple(name for name in _STORED if re.search(r"_p\d+_us$", name))
EXTREMES = ("sync_max_us",)

ORIGINS = ("medium", "machine_id", "build_id")

_NUMERIC = frozenset((*_STORED, *columns.PARAMETERS, "elapsed_seconds", "rank", "cpus", "packages",
                      "worker_packages")) - columns.TEXT
_COUNTS_AS_NONE = ("sync_every", "stall_us")
_ALWAYS_THERE = (*columns.PARAMETERS, *_STORED, *ORIGINS, *columns.MACHINE, *columns.BUILD, *columns.PLOT,
                 *columns.LOOK, *columns.PLACEMENT, "elapsed_seconds", "experiment", "profile", "host",
                 "status", "message", "valid", "oversubscribed", "starved", "run", *columns.SAMPLED.values())


@dataclass
class Results:
    """Measures are numbers or NaN. Every other cell is text, empty where it does not apply."""

    stem: str
    trials: Frame

    @property
    def name(self) -> str:
        return self.setting("experiment") or self.stem

    @property
    def succeeded(self) -> Frame:
        return self.trials[self.trials.status == columns.OK]

    @property
    def why_no_figure(self) -> str:
        return "no trial gave a number to draw" if (self.trials.status != columns.SKIPPED).any() else "no trial has run"

    def setting(self, column: str) -> str:
        return str(next(iter(distinct(self.trials, column)), ""))


def distinct(frame: Frame, column: str) -> list[str]:
    return [cell for cell in frame[column].unique() if cell]


def load(path: Path) -> Results:
    table = read_table(path)
    if table.cut_short:
        say(f"{path}: the last row is unfinished, and is left out")
    rows = [_tidy(f"{path}:{line}", row) for line, row in _without_repeats(path, table)]
    names = dict.fromkeys((*_ALWAYS_THERE, *(name for row in rows for name in row)))
    trials = pd.DataFrame([[row.get(name, "") for name in names] for row in rows], columns=list(names), dtype=object)
    for measure in (*_STORED, "elapsed_seconds"):
        trials[measure] = pd.Series([float(cell) if cell else math.nan for cell in trials[measure]], dtype=float)
    trials["achieved_epoch_us"] = 1e6 * trials.elapsed_seconds / trials.epochs.where(trials.epochs > 0)
    trials["empty_sync_share"] = trials.empty_syncs / trials.syncs.where(trials.syncs > 0)
    return Results(path.stem, trials)


def join(runs: dict[str, Results]) -> Results:
    """The trials of several runs of one experiment, told apart by the column `run`."""
    frames = [results.trials.assign(run=name) for name, results in runs.items()]
    return Results(next(iter(runs.values())).stem, pd.concat(frames, join="inner", ignore_index=True))


def _without_repeats(path: Path, table: Table) -> list[tuple[int, Row]]:
    """A row that was pasted twice is still one trial."""
    kept: dict[object, tuple[int, Row]] = {}
    for line, row in zip(table.lines, table.rows):
        kept.setdefault(frozenset(row.items()) if row.get(columns.TRIAL_ID) else line, (line, row))
    if len(kept) < len(table.rows):
        say(f"{path}: rows that are there twice count once")
    return list(kept.values())


def _tidy(where: str, row: Row) -> Row:
    if not row["system"]:
        raise BadInput(f"{where}: the row names no system; mend or delete it")
    for name in _NUMERIC.intersection(row):
        if row[name]:
            row[name] = _number(where, name, row[name])
    for name in _COUNTS_AS_NONE:
        row[name] = row.get(name) or "0"
    if row.get("status", columns.OK) in (columns.OK, ""):
        row["status"] = columns.FAILED if row.get("valid") == "false" else columns.OK
    elif row["status"] not in (columns.FAILED, columns.TIMEOUT, columns.SKIPPED):
        raise BadInput(f"{where}: status is '{row['status']}'; write ok, failed, timeout or skipped")
    if row["status"] == columns.OK:
        row.update({name: cell for name, cell in first_release.PARAMETERS.items() if not row.get(name)})
    if row["sync_every"] == "0":
        row["sync_pattern"] = ""
    try:
        looks.check(row)
    except ValueError as remedy:
        raise BadInput(f"{where}: {remedy}") from None
    return row


def _number(where: str, name: str, cell: str) -> str:
    """One spelling for 1000, 1000.0 and 1E+03."""
    try:
        number = float(cell)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise BadInput(f"{where}: {name} is '{cell}'; write a number of 0 or more without a unit, or leave it empty")
    return str(int(number)) if number.is_integer() else repr(number)
