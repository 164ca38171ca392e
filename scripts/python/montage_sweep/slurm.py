"""Runs a sweep as Slurm job arrays on exclusive nodes, and merges the rows as they come."""

import contextlib
import getpass
import itertools
import json
import math
import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path
from typing import Callable, Iterator, Optional, Sequence

from montage_common.columns import TRIAL_ID, Row
from montage_common.program import BadInput, Failure, counted, say
from montage_common.text import one_line

from .bench import Bench
from .spool import Batch, Task
from .store import Store
from .sweep import Job, Sweep

MAX_TASKS = 2000

_LONGEST_PAUSE = 30
_CONTROLLER_PATIENCE = 900


def make_tasks(jobs: list[Job]) -> list[Task]:
    """A task holds whole rounds, so that the systems compared at a point share a node."""
    rounds = [[(store.name, trial) for store, trial in members]
              for _, members in itertools.groupby(jobs, lambda job: (job[0].name, job[1].round))]
    step = max(1, math.ceil(len(rounds) / MAX_TASKS))
    return [list(itertools.chain(*rounds[first:first + step])) for first in range(0, len(rounds), step)]


def largest_array(settings: str) -> int:
    """From the output of `scontrol show config`."""
    limits = [int(limit) for limit in re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", settings)]
    if not min(limits, default=1):
        raise Failure("this cluster allows no job arrays; ask for a node with salloc and sweep there without --slurm")
    return min(limits, default=1001)


class Slurm:
    def __init__(self, folder: Path, bench: Bench, options: Sequence[str]) -> None:
        if not shutil.which("sbatch"):
            raise BadInput("--slurm needs sbatch, which is not on PATH; run this on a cluster's login node")
        self._spool = folder.absolute() / ".slurm"
        self._bench = bench
        self._options = options

    def machine(self) -> Row:
        """A compute node, to scale thread counts by. It is asked once, so that a resumed sweep has the same trials."""
        answer = self._spool / "node.json"
        if not answer.exists():
            say("waiting for a node, to scale the thread counts to it")
            batch = self._new_batch()
            with self._cancelled_if_interrupted([batch]):
                self._submit(batch, _node_command("survey", self._bench.path, answer), 300, "survey.log", [])
                self._wait([batch], lambda: None)
            if answer.name not in (path.name for path in self._spool.iterdir()):  # Listing refreshes NFS's cache.
                raise Failure(f"the node did not answer; see {batch.folder}, which the nodes must be able to write")
            shutil.rmtree(batch.folder, ignore_errors=True)
        return dict(json.loads(answer.read_bytes()))

    def run(self, sweep: Sweep) -> None:
        batches = [Batch(folder) for folder in sorted(self._spool.glob("montage-*"))]
        with self._cancelled_if_interrupted(batches), sweep.recording() as record:
            def merge() -> None:
                self._merge(batches, sweep.stores, record)

            if batches:
                say("collecting the jobs of an earlier run")
                self._wait(batches, merge)
            if sweep.pending():
                batches.append(self._new_batch())
                self._submit_tasks(batches[-1], make_tasks(sweep.pending()))
                self._wait(batches[-1:], merge)
        # Another command's rows, and the logs of jobs that ended early, are kept.
        names = {store.name for store in sweep.stores}
        for batch in batches:
            if batch is batches[-1] and sweep.pending():
                say(f"some jobs ended early: their logs are in {batch.folder}, and the same command submits them again")
            elif {experiment for experiment, _ in Batch(batch.folder).new_rows()} <= names:
                shutil.rmtree(batch.folder, ignore_errors=True)

    def _merge(self, batches: list[Batch], stores: list[Store], record: Callable[[Store, Row], None]) -> None:
        by_name = {store.name: store for store in stores}
        for batch in batches:
            for experiment, row in batch.new_rows():
                store = by_name.get(experiment)
                if store and row["build_id"] == self._bench.build_id and store.awaits(row[TRIAL_ID]):
                    record(store, row)

    def _new_batch(self) -> Batch:
        folder = self._spool / f"montage-{uuid.uuid4().hex[:12]}"
        folder.mkdir(parents=True)
        return Batch(folder)

    def _submit_tasks(self, batch: Batch, tasks: list[Task]) -> None:
        for index, task in enumerate(tasks):
            batch.write_task(index, task)
        size = largest_array(_call(["scontrol", "show", "config"]))
        work = _node_command("work", self._bench.path, self._bench.build_id, batch.folder)
        for first in range(0, len(tasks), size):
            part = tasks[first:first + size]
            longest = max(sum(trial.time_limit for _, trial in task) for task in part)
            job = self._submit(batch, f"{work} $(({first} + SLURM_ARRAY_TASK_ID))", longest, "%A_%a.log",
                               [f"--array=0-{len(part) - 1}"])
            say(f"submitted job {job}, an array of {counted(len(part), 'task')}")

    def _submit(self, batch: Batch, command: str, seconds: float, log: str, options: list[str]) -> str:
        log_folder = str(batch.folder).replace("%", "%%")
        return _call(["sbatch", "--parsable", "--exclusive", "--nodes=1", "--mem=0", f"--chdir={batch.folder}",
                      f"--time={math.ceil(seconds / 60) + 2}", f"--output={log_folder}/{log}", *self._options,
                      f"--job-name={batch.job_name}", *options], script=f"#!/bin/sh\n{command}\n").strip()

    def _wait(self, batches: list[Batch], meanwhile: Callable[[], None]) -> None:
        start = answered = time.monotonic()
        names = ",".join(batch.job_name for batch in batches)
        query = ["squeue", "--all", "--noheader", "--format=%i", f"--user={getpass.getuser()}", f"--name={names}"]
        while True:
            try:
                queued = _call(query)
                answered = time.monotonic()
            except Failure:
                if time.monotonic() - answered > _CONTROLLER_PATIENCE:
                    raise
                queued = "unknown"  # Controllers restart, and the jobs go on.
            meanwhile()
            if not queued.strip():
                return
            time.sleep(min(_LONGEST_PAUSE, 0.5 + (time.monotonic() - start) / 20))

    @contextlib.contextmanager
    def _cancelled_if_interrupted(self, batches: list[Batch]) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            for batch in batches:
                _call(["scancel", f"--user={getpass.getuser()}", f"--name={batch.job_name}"])
            raise


def _node_command(*arguments: object) -> str:
    packages = Path(__file__).absolute().parent.parent
    return "exec " + shlex.join(map(str, ("env", f"PYTHONPATH={packages}", sys.executable, "-B", "-m",
                                          "montage_sweep.node", *arguments)))


def _call(command: list[str], script: Optional[str] = None) -> str:
    result = subprocess.run(command, input=script, capture_output=True, text=True)
    if result.returncode != 0:
        raise Failure(f"{command[0]} failed: {one_line(result.stderr)}; options for the cluster go in --sbatch")
    return result.stdout
