"""Runs a sweep as Slurm job arrays on exclusive nodes, and merges the rows as they come."""

import contextlib
import itertools
import json
import math
import os
import shlex
import shutil
import sys
import time
from functools import cached_property, partial
from pathlib import Path
from typing import Callable, Iterator, Optional, Sequence

from montage_common.columns import TRIAL_ID, Row
from montage_common.program import Failure, counted, say
from montage_common.text import replace_file

from . import cluster, parameters
from .bench import Bench, identify
from .cluster import Cluster, Queued, QueueFull
from .spool import Batch, Task
from .store import Store
from .sweep import Job, Record

MAX_TASKS = 2000

_LONGEST_PAUSE = 30
_SHORT_TASK = 15 * 60


def make_tasks(jobs: list[Job]) -> list[Task]:
    """A task holds whole rounds, so that the systems compared at a point share a node. Short ones come first."""
    rounds = [[(store.name, trial) for store, trial in members]
              for _, members in itertools.groupby(jobs, lambda job: (job[0].experiment.name, job[1].round))]
    step = max(1, math.ceil(len(rounds) / MAX_TASKS))
    return sorted((list(itertools.chain(*rounds[first:first + step])) for first in range(0, len(rounds), step)),
                  key=_length_class)


def _time_limit(task: Task) -> float:
    return sum(trial.time_limit for _, trial in task)


def _length_class(task: Task) -> int:
    """An array has one time limit, so it holds tasks of up to 15 minutes, or of up to 30, or of up to 60, and so on."""
    return max(0, math.ceil(math.log2(_time_limit(task) / _SHORT_TASK)))


def as_on_a_node(heap_dir: Optional[str]) -> Optional[str]:
    """A job has another working directory."""
    return heap_dir and os.path.join(os.getcwd(), heap_dir)


class Slurm:
    def __init__(self, bench: Bench, options: Sequence[str], max_jobs: Optional[int], heap_dir: Optional[str]) -> None:
        self._bench = bench
        self._options = options
        self._max_jobs = max_jobs or sys.maxsize
        self._heap_dir = as_on_a_node(heap_dir) or ""
        self._question = identify("q", self._heap_dir, cluster.choice_of_nodes(options))
        self._own_batches: set[Path] = set()
        self._node: Optional[Row] = None

    @cached_property
    def _cluster(self) -> Cluster:
        return Cluster(self._options)

    def known_node(self, folder: Path) -> Optional[Row]:
        """The compute node that was described for this folder, unless the user has chosen other nodes since."""
        with contextlib.suppress(OSError, ValueError):
            node = dict(json.loads((_spool(folder) / "node.json").read_bytes()))
            if node.get("question", self._question) == self._question:
                return node
        return None

    def node(self, folder: Path) -> Row:
        """A compute node's machine and medium. It is asked once, so that a resumed sweep has the same trials."""
        known = self.known_node(folder)
        self._node = known or self._node or self._survey(folder)
        if not known:
            _spool(folder).mkdir(parents=True, exist_ok=True)
            replace_file(_spool(folder) / "node.json", json.dumps({**self._node, "question": self._question}).encode())
        return self._node

    def run(self, folder: Path, stores: list[Store], jobs: list[Job], record: Record) -> None:
        by_name = {store.name: store for store in stores}
        batches = [batch for batch in Batch.all_in(_spool(folder)) if batch.folder not in self._own_batches]

        def merge() -> None:
            for experiment, row in itertools.chain(*(batch.new_rows() for batch in batches)):
                store = by_name.get(experiment)
                if store and row["build_id"] == store.bench.build_id and store.awaits(row[TRIAL_ID]):
                    record(store, {**row, **store.trials[row[TRIAL_ID]].file_cells})

        def pending() -> list[Job]:
            return [(store, trial) for store, trial in jobs if store.awaits(trial.id)]

        with _cancelled_if_interrupted(batches):
            if batches:
                say("collecting the jobs of an earlier run")
                _wait(batches, merge)
            if pending():
                batches.append(Batch.create(_spool(folder), self._cluster.names))
                self._own_batches.add(batches[-1].folder)
                self._submit_tasks(batches[-1], make_tasks(pending()), merge)
                _wait(batches[-1:], merge)
        # Another command's rows, and the logs of jobs that ended early, are kept.
        for batch in batches:
            if batch is batches[-1] and pending():
                say(f"some jobs ended early{batch.last_words()}; their logs are in {batch.folder}, and the same "
                    "command submits them again")
            elif {experiment for experiment, _ in Batch(batch.folder).new_rows()} <= by_name.keys():
                shutil.rmtree(batch.folder, ignore_errors=True)

    def _survey(self, folder: Path) -> Row:
        clusters = self._cluster.names
        say("waiting for a node, to learn its CPUs and its medium")
        batch = Batch.create(_spool(folder), clusters)
        answer = batch.folder / "node.json"
        command = _node_command("survey", self._bench.path, answer, self._heap_dir)
        with _cancelled_if_interrupted([batch]):
            self._feed(batch, 1, 1, lambda _first, _count: self._cluster.submit(batch.folder, command, 300),
                       lambda: None)
            _wait([batch], lambda: None)
        if answer.name not in (path.name for path in batch.folder.iterdir()):  # Listing refreshes NFS's cache.
            raise Failure(f"the node did not answer{batch.last_words()}; see {batch.folder}, which the nodes must be "
                          "able to write")
        node = dict(json.loads(answer.read_bytes()))
        shutil.rmtree(batch.folder, ignore_errors=True)
        return node

    def _submit_tasks(self, batch: Batch, tasks: list[Task], meanwhile: Callable[[], None]) -> None:
        for index, task in enumerate(tasks):
            batch.write_task(index, task)
        work = _node_command("work", batch.folder)

        def submit(start: int, first: int, count: int) -> None:
            first += start
            longest = max(map(_time_limit, tasks[first:first + count]))
            job = self._cluster.submit(batch.folder, f"{work} $(({first} + SLURM_ARRAY_TASK_ID))", longest, count)
            say(f"submitted job {job}, an array of {counted(count, 'task')}")

        for _, alike in itertools.groupby(range(len(tasks)), lambda index: _length_class(tasks[index])):
            indexes = list(alike)
            self._feed(batch, len(indexes), self._cluster.largest_array, partial(submit, indexes[0]), meanwhile)

    def _feed(self, batch: Batch, total: int, largest: int, submit: Callable[[int, int], object],
              meanwhile: Callable[[], None]) -> None:
        """Submits `total` jobs as the queue has room. Few sites show their limit, so a refusal is how we learn it."""
        first, size = 0, largest
        told = False
        for _ in _polls():
            queue = [job.name for job in _look([batch], meanwhile)]
            while (count := min(size, self._max_jobs - queue.count(batch.job_name), total - first)) > 0:
                try:
                    submit(first, count)
                except QueueFull as refusal:
                    size = max(1, count // 2)
                    if count > 1:
                        continue
                    if queue or refusal.is_passing:
                        break
                    raise  # No job of the user's can end and make room.
                first, size = first + count, min(largest, 2 * size)
                queue += [batch.job_name] * count
            if first == total:
                return
            if not told:
                say(f"the queue is full, and {counted(total - first, 'task')} will follow as jobs end; "
                    "leave this command running")
            told = True


def _spool(folder: Path) -> Path:
    return folder.absolute() / ".slurm"


def _polls() -> Iterator[None]:
    start = time.monotonic()
    while True:
        yield
        time.sleep(min(_LONGEST_PAUSE, 0.5 + (time.monotonic() - start) / 20))


def _wait(batches: list[Batch], meanwhile: Callable[[], None]) -> None:
    for _ in _polls():
        if {job.name for job in _look(batches, meanwhile)}.isdisjoint(batch.job_name for batch in batches):
            return


def _look(batches: list[Batch], meanwhile: Callable[[], None]) -> list[Queued]:
    """The user's queue. Says what holds a batch up, and gives up on one whose jobs are all too long ever to start."""
    queue = [job for clusters in {batch.clusters for batch in batches} for job in cluster.queued(clusters)]
    meanwhile()
    for batch in batches:
        jobs = [job for job in queue if job.name == batch.job_name]
        if jobs and all(job.is_too_long for job in jobs):
            cluster.cancel(batch.clusters, batch.job_name)
            raise Failure(f"cancelled {counted(len(jobs), 'task')} asking for more time than the cluster allows "
                          f"({jobs[0].reason}); the rows so far are kept, so run the same command with "
                          "--sbatch=--time=MINUTES, a lower --time-limit or another partition")
        for reason in sorted({job.reason for job in jobs if job.is_held_up} - batch.reasons_told):
            say(f"Slurm is holding jobs back, with the reason '{reason}'; Ctrl-C cancels them")
            batch.reasons_told.add(reason)
    return queue


@contextlib.contextmanager
def _cancelled_if_interrupted(batches: list[Batch]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        for batch in batches:
            cluster.cancel(batch.clusters, batch.job_name)
        raise


def _node_command(*arguments: object) -> str:
    # Under --export=NONE a node would otherwise measure its /dev/shm.
    variables = {name: value for name, value in os.environ.items() if name.startswith("PMEM")}
    variables.update(PMEM=as_on_a_node(os.environ.get("PMEM")) or "",
                     PYTHONPATH=str(Path(__file__).absolute().parent.parent))
    programs = [found for name in parameters.PROGRAMS if (found := shutil.which(name))]
    if programs:  # The node asks it for the flags.
        variables["MONTAGE_BIN"] = str(Path(programs[0]).absolute().parent)
    return "exec " + shlex.join(map(str, ("env", *(f"{name}={value}" for name, value in variables.items()),
                                          sys.executable, "-B", "-X", "utf8", "-m", "montage_sweep.node", *arguments)))
