"""The experiments of one command line: put in order, run and summed up."""

import collections
import contextlib
import itertools
import time
from pathlib import Path
from typing import Callable, Iterable, Optional

from montage_common import columns
from montage_common.columns import TRIAL_ID, Row
from montage_common.program import BadInput, counted, say

from .bench import is_starved
from .progress import Progress, duration
from .store import Store
from .trial import Trial

Job = tuple[Store, Trial]
Record = Callable[[Store, Row], None]
Runner = Callable[[list[Job], Record], None]  # returns when none of the trials is running

_LISTED = 10
_SECONDS_BETWEEN_REPORTS = 600


class Sweep:
    def __init__(self, folder: Path, stores: list[Store], draw: Optional[Callable[[], int]]) -> None:
        self.folder = folder
        self.stores = stores
        self._draw = draw
        self._has_first_pass = any(store.experiment.first_pass for store in stores)
        owners: dict[str, Store] = {}
        for store in self.stores:
            owner = owners.setdefault(str(store.path).casefold(), store)
            if owner is not store:
                raise BadInput(f"{owner.experiment.path} and {store.experiment.path} would both write "
                               f"{owner.path.name}; rename one")

    def pending(self) -> list[Job]:
        numbers = {store: number for number, store in enumerate(self.stores)}

        def order(job: Job) -> tuple[object, ...]:
            """A baseline's trial is next to its counterpart: after it in one pass, and before it in the next."""
            store, trial = job
            is_second = bool(store.baseline_of) == bool(trial.repeat % 2)
            return self._pass_of(job), numbers[store.baseline_of or store], trial.place, is_second
        return sorted(((store, trial) for store in self.stores for trial in store.pending() if not trial.obstacle),
                      key=order)

    def stages(self) -> list[list[Job]]:
        """What runs before each report: the first pass, then whole passes that are long enough to be worth one."""
        if not self._draw:
            return [self.pending()]
        stages: list[list[Job]] = [[]]
        length = 0.0
        for number, members in itertools.groupby(self.pending(), self._pass_of):
            jobs = list(members)
            stages[-1] += jobs
            length += _seconds(jobs)
            if number == (1, False) or length >= _SECONDS_BETWEEN_REPORTS:
                stages.append([])
                length = 0
        return [stage for stage in stages if stage] or [[]]

    def announce(self, runs_here: bool) -> None:
        for store in self.stores:
            unfit = [trial for trial in store.pending() if trial.obstacle]
            counts = {"already done": len(store.rows), "skipped": len(unfit)}
            notes = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
            print(f"{store.name}: {_estimate([(store, t) for t in store.pending() if not t.obstacle])}{notes}")
            _list(print, (f"skipped {trial.label}: {trial.obstacle}" for trial in unfit))
        jobs = self.pending()
        if len(self.stores) > 1:
            print(f"in all: {_estimate(jobs)}")
        if self._draw and jobs:
            first, *later = self.stages()
            if later:
                print(f"first report: after {counted(len(first), 'trial')}, {_when(first, runs_here)}")
            print(f"last report: {_when(jobs, runs_here)}")
        print(f"results go to {self.folder}", flush=True)

    def run(self, runner: Runner) -> int:
        """The exit status: 0 if every trial that fits has succeeded, some do fit, and the report was written."""
        for store in self.stores:
            store.rows.update({trial.id: store.bench.skip(trial, trial.obstacle)
                               for trial in store.pending() if trial.obstacle})
            store.save()
        with contextlib.closing(Progress([trial for _, trial in self.pending()])) as progress:
            def record(store: Store, row: Row) -> None:
                store.add(row)
                progress.advance(store.name, store.trials[row[TRIAL_ID]], row)

            for number, stage in enumerate(self.stages()):
                if number and self._draw:
                    with progress.paused():
                        say("drawing the results so far; the trials then go on")
                        self._draw()
                runner(stage, record)
        status = self._sum_up()
        drawn = self._draw() if self._draw else 0
        return status or drawn

    def run_here(self, jobs: list[Job], record: Record) -> None:
        for store, trial in jobs:
            record(store, store.bench.run(trial))

    def _pass_of(self, job: Job) -> tuple[int, bool]:
        store, trial = job
        return trial.repeat, self._has_first_pass and not store.experiment.first_pass

    def _sum_up(self) -> int:
        tally = collections.Counter(row.get("status") for store in self.stores for row in store.rows.values())
        failures = [f"{store.name} {store.trials[row[TRIAL_ID]].label}: {row.get('message')}" for store in self.stores
                    for row in store.with_status(columns.FAILED, columns.TIMEOUT)]
        missing = len(self.pending())
        say(f"{counted(tally[columns.OK], 'trial')} succeeded, {len(failures):,} failed, "
            f"{tally[columns.SKIPPED]:,} skipped" + (f", {missing:,} did not run" if missing else ""))
        _list(say, failures)
        if failures:
            say("--retry-failed runs the failed trials again")
        rows = [row for store in self.stores for row in store.with_status(columns.OK)]
        if unchecked := sum(row.get("valid") == columns.UNCHECKED for row in rows):
            say(f"{counted(unchecked, 'trial')} ran with the check off, as the column 'valid' says")
        if starved := sum(map(is_starved, rows)):
            say(f"other programs starved {counted(starved, 'trial')} of CPU time, as the column 'starved' says; "
                "to run them again on a quiet machine, delete their rows")
        for store in self.stores:
            kinds = {row.get("machine_id") for row in store.rows.values()}
            if len(kinds) > 1:
                say(f"{store.name} ran on {len(kinds)} kinds of machine or medium: the column machine_id tells them "
                    "apart, and each gets its own panel")
        return 1 if failures or missing or not tally[columns.OK] else 0


def _seconds(jobs: list[Job]) -> float:
    return sum(trial.expected_seconds for _, trial in jobs)


def _estimate(jobs: list[Job]) -> str:
    return f"{counted(len(jobs), 'trial')} to run, about {duration(_seconds(jobs))}"


def _when(jobs: list[Job], runs_here: bool) -> str:
    seconds = _seconds(jobs)
    if not runs_here:
        return f"in about {duration(seconds)} on one node, and the time in the queue"
    # Some clocks cannot name a time that is centuries away.
    clock = time.strftime(", on %a %d %b at %H:%M", time.localtime(time.time() + seconds)) if seconds < 1e9 else ""
    return f"in about {duration(seconds)}{clock}"


def _list(show: Callable[[str], None], lines: Iterable[str]) -> None:
    distinct = list(dict.fromkeys(lines))
    for line in distinct[:_LISTED]:
        show(f"  {line}")
    if len(distinct) > _LISTED:
        show(f"  and {len(distinct) - _LISTED:,} more, in the CSV's column 'message'")
