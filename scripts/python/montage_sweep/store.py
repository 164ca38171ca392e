"""An experiment's CSV file, which is all the state that a sweep has: a trial is done when its row is there."""

import contextlib
import fcntl
import itertools
import os
import unicodedata
from pathlib import Path
from typing import Callable, Iterator, Optional

from montage_common import columns
from montage_common.columns import TRIAL_ID, Row
from montage_common.program import BadInput, say
from montage_common.table import NotResults, format_rows, format_table, read_table
from montage_common.text import append_to_file, one_line, replace_file

from .bench import Bench
from .config import Experiment
from .parameters import Point
from .trial import Trial

BASELINE = "baseline"  # the subfolder for the build or plug-in that takes turns with the sweep's own

_FIRST = ("experiment", "profile", "command", "trial", "status")
_LAST = ("message", "attempts", "started", "sweep_id", "host", *columns.MACHINE, "machine_id", *columns.BUILD,
         "build_id", *columns.PLOT, "format_version", TRIAL_ID)

_JOINERS = "\u200c\u200d"


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("a")
    except OSError as error:
        raise BadInput(f"cannot put results in {folder}: {error.strerror}; choose another --out") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"another sweep is writing to {folder}; wait for it, or choose another --out") from None
        except OSError:
            say(f"{folder} is on a file system without locks: run one sweep in it at a time")
        yield


def _file_name(name: str, categories: str) -> str:
    """The name as a file's: it cannot leave the folder, hide in it, or pass for an option."""
    kept = "".join(letter if letter in "_ .+-" or unicodedata.category(letter)[0] in categories or letter in _JOINERS
                   else "_" for letter in name)
    return ("_" + kept[1:] if kept[0] in " .-" else kept) + ".csv"


def _former_spelling(name: str) -> str:
    """Release 1.0 made a space of whatever does not print by itself."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())


def _path_for(folder: Path, name: str) -> Path:
    path = folder / _file_name(name, "LNM")
    former = folder / _file_name(_former_spelling(name) or "_", "LN")
    return former if os.path.exists(former) and not os.path.exists(path) else path


class Store:
    """Nothing is written before `save` or `add`."""

    def __init__(self, folder: Path, bench: Bench, experiment: Experiment, trials: list[Trial],
                 baseline_of: Optional["Store"] = None) -> None:
        self.path = _path_for(folder / BASELINE if baseline_of else folder, experiment.name)
        self.bench = bench
        self.experiment = experiment
        self.baseline_of = baseline_of
        self.name = f"{BASELINE}/{experiment.name}" if baseline_of else experiment.name
        self.trials = {trial.id: trial for trial in trials}
        self.rows: dict[str, Row] = {}
        self._labels = {"experiment": experiment.name, "profile": experiment.profile,
                        **dict.fromkeys(columns.PLOT, ""), **experiment.plot,
                        "format_version": str(columns.FORMAT_VERSION)}
        self._header: list[str] = []
        self._superseded = False
        self._places_run: set[int] = set()

    def resume(self, origin: Callable[[Bench, Point], Row], set_aside: bool, retry_failed: bool) -> None:
        """Takes up the rows of an earlier run, provided that they match the cells that `origin` gives."""
        rows = [row for row in self._read() if row.get("status") != columns.SKIPPED]
        if conflict := next(filter(None, (self._conflict(row, origin) for row in rows)), None):
            self._supersede(conflict, set_aside)
        else:
            self._places_run = {self.trials[row[TRIAL_ID]].place for row in rows}
            # A file's name in the rows depends on which others the config has now.
            self.rows = {row[TRIAL_ID]: {**row, **self.trials[row[TRIAL_ID]].file_cells} for row in rows
                         if row.get("status") == columns.OK or not retry_failed}
        if self.baseline_of:
            self._keep_pace(self.baseline_of, set_aside)
            self.baseline_of._keep_pace(self, set_aside)

    def pending(self) -> list[Trial]:
        return [trial for trial in self.trials.values() if trial.id not in self.rows]

    def awaits(self, trial_id: str) -> bool:
        return trial_id in self.trials and trial_id not in self.rows

    def with_status(self, *statuses: str) -> list[Row]:
        return [row for row in self.rows.values() if row.get("status") in statuses]

    def add(self, row: Row) -> None:
        self.rows[row[TRIAL_ID]] = row
        if set(row) <= set(self._header):
            append_to_file(self.path, format_rows(self._header, [{**row, **self._labels}]))
        else:
            self.save()

    def save(self) -> None:
        if self._superseded:
            self._move_aside()
        self.path.parent.mkdir(exist_ok=True)
        found = dict.fromkeys(name for row in self.rows.values() for name in row)
        asked = (name for name in columns.PARAMETERS if name in found)
        middle = dict.fromkeys(("structure", "system", "threads", *asked, *found))
        self._header = [*_FIRST, *(name for name in middle if name not in _FIRST + _LAST), *_LAST]
        replace_file(self.path, format_table(self._header, ({**row, **self._labels} for row in self.rows.values())))

    def _keep_pace(self, other: "Store", set_aside: bool) -> None:
        """If the other starts afresh, so must this, or the two would not take turns. One row ahead is a turn."""
        awaited = {trial.place for trial in other.trials.values() if not trial.obstacle}
        if not other._places_run and len(self._places_run & awaited) > 1:
            self._supersede(f"that cannot take turns with those to come in {other.path}", set_aside)

    def _supersede(self, conflict: str, set_aside: bool) -> None:
        if not set_aside:
            raise BadInput(f"{self.path} holds results {conflict}; choose another --out, or pass --set-aside to move "
                           "them to a subfolder and start again")
        say(f"{self.path} holds results {conflict}: starting again")
        self.rows, self._places_run, self._superseded = {}, set(), True

    def _read(self) -> list[Row]:
        if not self.path.exists() or self.path.stat().st_size == 0:
            return []
        with contextlib.suppress(NotResults):
            rows = read_table(self.path).rows
            if all(row.get(TRIAL_ID) for row in rows):
                return rows
        raise BadInput(f"{self.path} is in the way, and is not as a sweep writes it; move it, or choose another --out")

    def _conflict(self, row: Row, origin: Callable[[Bench, Point], Row]) -> Optional[str]:
        if _former_spelling(row.get("experiment", "")) != _former_spelling(self.experiment.name):
            return f"of the experiment '{row.get('experiment')}'"
        if row[TRIAL_ID] not in self.trials:
            return "for parameters or files that this config and profile do not have"
        now = origin(self.bench, self.trials[row[TRIAL_ID]].point)
        for key, kind, details in (("build_id", "build", columns.BUILD), ("machine_id", "machine", columns.MACHINE),
                                   ("host", "machine", ("host",)), ("heap_dir", "medium", ("heap_dir",))):
            if key in now and row.get(key) != one_line(now[key]):
                changes = [f"{name} was '{row.get(name, '')}' and is '{now[name]}'" for name in details
                           if name in now and row.get(name, "") != now[name]]
                return f"from another {kind}" + (f" ({', '.join(changes)})" if changes else "")
        return None

    def _move_aside(self) -> None:
        places = (self.path.parent / f"earlier-{number}" / self.path.name for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(exist_ok=True)
        self.path.rename(place)
        self._superseded = False
        say(f"the earlier results are now in {place}")
