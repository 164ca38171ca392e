"""Shows how far a sweep is: a bar on a terminal, and a line for each trial anywhere else."""

import contextlib
import sys
import time
from typing import Iterator

from tqdm import tqdm

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import say

from .bench import is_starved
from .trial import Trial

tqdm.monitor_interval = 0  # Its thread would wake beside the trials.


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


class Progress:
    def __init__(self, trials: list[Trial]) -> None:
        self._total = len(trials)
        self._expected = sum(trial.expected_seconds for trial in trials)
        self._done = 0
        self._expected_so_far = 0.0
        self._start = time.monotonic()
        self._bar = tqdm(total=self._total, disable=not (trials and sys.stderr.isatty()), dynamic_ncols=True,
                         bar_format="{percentage:3.0f}%|{bar:20}| {n}/{total} {desc}")

    def advance(self, experiment: str, trial: Trial, row: Row) -> None:
        self._done += 1
        self._expected_so_far += trial.expected_seconds
        pace = (time.monotonic() - self._start) / self._expected_so_far
        left = f"{duration(max(0, self._expected - self._expected_so_far) * pace)} left"
        line = f"[{self._done}/{self._total}, {left}] {experiment} {trial.label} #{trial.repeat}: {_result(trial, row)}"
        if self._bar.disable:
            say(line)
            return
        if row["status"] != columns.OK:
            self._bar.write(line, file=sys.stderr)
        self._bar.set_description_str(f"{left}, {experiment} {trial.label}", refresh=False)
        self._bar.update()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For another program's output, whose time says nothing of the trials' pace."""
        self._bar.clear()
        start = time.monotonic()
        yield
        self._start += time.monotonic() - start
        self._bar.refresh()

    def close(self) -> None:
        self._bar.close()


def _result(trial: Trial, row: Row) -> str:
    if row["status"] != columns.OK:
        return f"{row['status']}: {row['message']}"
    measure = columns.MEASURES[trial.command][0]
    marks = {"starved of CPU": is_starved(row), columns.UNCHECKED: row.get("valid") == columns.UNCHECKED}
    return f"{measure} {row[measure]}" + "".join(f", {mark}" for mark, applies in marks.items() if applies)
