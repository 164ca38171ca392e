"""The experiments of one command line: checked as a whole, then run and summed up."""

import collections
import contextlib
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Iterable, Iterator, Optional

from montage_common import columns
from montage_common.columns import TRIAL_ID, Row
from montage_common.program import BadInput, counted, say

from .bench import MEMORY_DIRECTORY, Bench
from .config import Experiment, check_trial_count
from .parameters import Point
from .progress import Progress, duration
from .store import Store
from .trial import Trial

Job = tuple[Store, Trial]

_LISTED = 10
_CHECKED_IN_A_MOMENT = 1000


class Sweep:
    def __init__(self, folder: Path, bench: Bench, plans: list[tuple[Experiment, list[Trial]]]) -> None:
        check_trial_count(sum(len(trials) for _, trials in plans), "the configs together")
        self.folder = folder
        self.bench = bench
        self.stores = [Store(folder, experiment, trials) for experiment, trials in plans]
        self._experiments = [experiment for experiment, _ in plans]
        self._obstacles: dict[str, str] = {}
        owners: dict[str, Experiment] = {}
        for experiment in self._experiments:
            owner = owners.setdefault(experiment.file_name.casefold(), experiment)
            if owner is not experiment:
                raise BadInput(f"{owner.path} and {experiment.path} would both write {owner.file_name}; rename one")

    def check(self, runs_here: bool) -> None:
        """Has montage-bench check every point's arguments and, if they are to run here, whether they fit."""
        # A login node need not have the compute nodes' heap directory.
        stand_ins: Point = {} if runs_here else {"heap-dir": MEMORY_DIRECTORY}
        alike: dict[object, list[tuple[Experiment, Trial]]] = {}
        for experiment, store in zip(self._experiments, self.stores):
            for trial in store.trials.values():
                question = trial.command, *(item for item in trial.point.items() if item[0] != "seed")
                alike.setdefault(question, []).append((experiment, trial))
        if len(alike) > _CHECKED_IN_A_MOMENT:
            say(f"checking {len(alike):,} points with montage-bench")

        def obstacle(members: list[tuple[Experiment, Trial]]) -> Optional[str]:
            experiment, trial = members[0]
            try:
                return self.bench.obstacle(trial.command, {**trial.point, **stand_ins})
            except BadInput as refusal:
                raise BadInput(f"{experiment.path}: {trial.label}: {refusal}") from None

        pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
        try:
            for members, reason in zip(alike.values(), pool.map(obstacle, alike.values())):
                if reason and runs_here:
                    self._obstacles.update({trial.id: reason for _, trial in members})
        finally:
            pool.shutdown(cancel_futures=True)

    def pending(self) -> list[Job]:
        return [(store, trial) for store in self.stores for trial in store.pending() if trial.id not in self._obstacles]

    def announce(self) -> None:
        jobs = self.pending()
        for store in self.stores:
            trials = [trial for owner, trial in jobs if owner is store]
            unfit = [trial for trial in store.pending() if trial.id in self._obstacles]
            counts = {"already done": len(store.rows), "skipped": len(unfit)}
            notes = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
            print(f"{store.name}: {_estimate(trials)}{notes}")
            _list(print, (f"skipped {trial.label}: {self._obstacles[trial.id]}" for trial in unfit))
        if len(self.stores) > 1:
            print(f"in all: {_estimate([trial for _, trial in jobs])}")
        print(f"results go to {self.folder}", flush=True)

    def begin(self) -> None:
        for store in self.stores:
            store.rows.update({trial.id: self.bench.skip(trial, self._obstacles[trial.id])
                               for trial in store.pending() if trial.id in self._obstacles})
            store.save()

    @contextlib.contextmanager
    def recording(self) -> Iterator[Callable[[Store, Row], None]]:
        with contextlib.closing(Progress([trial for _, trial in self.pending()])) as progress:
            def record(store: Store, row: Row) -> None:
                store.add(row)
                progress.advance(store.name, store.trials[row[TRIAL_ID]], row)
            yield record

    def run_here(self) -> None:
        with self.recording() as record:
            for store, trial in self.pending():
                record(store, self.bench.run(trial))

    def sum_up(self) -> int:
        """The exit status: 0 if every trial that fits has succeeded, and some do fit."""
        tally = collections.Counter(row.get("status") for store in self.stores for row in store.rows.values())
        failures = [f"{store.name} {store.trials[row[TRIAL_ID]].label}: {row.get('message')}" for store in self.stores
                    for row in store.with_status(columns.FAILED, columns.TIMEOUT)]
        missing = len(self.pending())
        say(f"{counted(tally[columns.OK], 'trial')} succeeded, {len(failures):,} failed, "
            f"{tally[columns.SKIPPED]:,} skipped" + (f", {missing:,} did not run" if missing else ""))
        _list(say, failures)
        if failures:
            say("--retry-failed runs the failed trials again")
        for store in self.stores:
            kinds = {row.get("machine_id") for row in store.rows.values()}
            if len(kinds) > 1:
                say(f"{store.name} ran on {len(kinds)} kinds of machine or medium: the column machine_id tells them "
                    "apart, and each gets its own panel")
        return 1 if failures or missing or not tally[columns.OK] else 0


def _estimate(trials: list[Trial]) -> str:
    return f"{counted(len(trials), 'trial')} to run, about {duration(sum(trial.expected_seconds for trial in trials))}"


def _list(show: Callable[[str], None], lines: Iterable[str]) -> None:
    distinct = list(dict.fromkeys(lines))
    for line in distinct[:_LISTED]:
        show(f"  {line}")
    if len(distinct) > _LISTED:
        show(f"  and {len(distinct) - _LISTED:,} more, in the CSV's column 'message'")
