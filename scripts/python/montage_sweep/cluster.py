"""Slurm's commands, called so that the user's options and environment mean what the user meant by them."""

import getpass
import math
import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple, Optional, Sequence

from montage_common.program import ArgumentParser, BadInput, Failure, say
from montage_common.text import one_line

_CONTROLLER_PATIENCE = 900

# These would hide jobs from us, spare them a cancellation, or change the shape of what we submit. The rest of SBATCH_*
# is how people choose their partition and account, and stays.
_IGNORED_VARIABLES = ("SQUEUE_", "SCANCEL_", "SCONTROL_", "SLURM_CLUSTERS", "SBATCH_CLUSTERS", "SBATCH_ARRAY_INX",
                      "SBATCH_ERROR")
_MEMORY_VARIABLES = ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU")

_SUBMIT_LIMIT = re.compile(r"(Max|Grp)Submit")  # of an association or a QOS
_CONTROLLER_FULL = "temporarily unavailable"  # at MaxJobCount


# Why a job is pending, where that is only the usual wait; and where it is a time limit, which no wait will lift.
_WAITING = re.compile(r"None|Priority|Resources|BeginTime|Prolog|Cleaning|JobArrayTaskLimit|")
_TOO_LONG = re.compile(r"PartitionTimeLimit|.*MaxWallDurationPerJob.*")


class Queued(NamedTuple):
    name: str
    reason: str  # why it is not running

    @property
    def is_held_up(self) -> bool:
        return not _WAITING.fullmatch(self.reason)

    @property
    def is_too_long(self) -> bool:
        return bool(_TOO_LONG.fullmatch(self.reason))


class QueueFull(Failure):
    """The cluster takes no more jobs, or not so many at once."""

    @property
    def is_passing(self) -> bool:
        """Whether others' jobs will make room."""
        return _CONTROLLER_FULL in str(self)


def largest_array(settings: str) -> int:
    """From the output of `scontrol show config`."""
    limits = [int(limit) for limit in re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", settings)]
    if not min(limits, default=1):
        raise Failure("this cluster allows no job arrays; ask for a node with salloc and sweep there without --slurm")
    return min(limits, default=1001)


class Cluster:
    def __init__(self, options: Sequence[str]) -> None:
        if not shutil.which("sbatch"):
            raise BadInput("--slurm needs sbatch, which is not on PATH; run this on a cluster's login node")
        given = _read_options(options)
        self.names = given["clusters"] or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or ""
        sets_memory = given["mem"] or any(map(os.environ.get, _MEMORY_VARIABLES))
        # All of the node's memory, unless the user says how much: sbatch takes only one such option.
        self._options = [*([] if sets_memory else ["--mem=0"]), *_on(self.names), *options]
        # Asked first, this also refuses a misspelt cluster before a batch is tied to it. scontrol takes one at a time.
        names = [name for name in self.names.split(",") if name != "all"] or [""]
        self.largest_array = min(largest_array(_call(["scontrol", *_on(name), "show", "config"])) for name in names)

    def submit(self, folder: Path, command: str, seconds: float, tasks: Optional[int] = None) -> str:
        """The id of a job, named after the folder, that runs the command and leaves its log there."""
        log = "%A_%a.log" if tasks else "%j.log"
        output = f"{str(folder).replace('%', '%%')}/{log}"
        if "\\" in output:  # Slurm drops a backslash from a log's path, and has no way to spell one.
            output, command = os.devnull, f'{command} >"$SLURM_JOB_ID.log" 2>&1'
        answer = _call(["sbatch", "--parsable", "--exclusive", "--nodes=1", f"--time={math.ceil(seconds / 60) + 2}",
                        f"--output={output}", *self._options, f"--chdir={folder}", f"--job-name={folder.name}",
                        *([f"--array=0-{tasks - 1}"] if tasks else [])], script=f"#!/bin/sh\n{command}\n")
        job = re.search(r"^(\d+)(;.*)?$", answer, re.MULTILINE)
        if not job:
            raise Failure(f"sbatch submitted no job: {one_line(answer) or 'it printed no id'}; check --sbatch")
        return job[1]


def choice_of_nodes(options: Sequence[str]) -> list[str]:
    """What in the options and the environment decides which nodes get the jobs."""
    variables = ("SBATCH_CLUSTERS", "SLURM_CLUSTERS", "SBATCH_PARTITION", "SBATCH_CONSTRAINT", "SBATCH_RESERVATION")
    return [f"{name}={value}" for name, value in (*_read_options(options).items(),
                                                  *((name, os.environ.get(name)) for name in variables))
            if value and name != "mem"]


def queued(clusters: str) -> list[Queued]:
    """Each of the user's jobs and array tasks that has not ended."""
    query = ["squeue", *_on(clusters), "--all", "--array", "--noheader", "--format=job %r|%j",
             f"--user={getpass.getuser()}"]
    start = time.monotonic()
    told = False
    while True:
        try:
            lines = re.findall(r"^job (.*?)\|(.*)$", _call(query), re.MULTILINE)  # Other lines name a cluster.
            return [Queued(name, reason) for reason, name in lines]
        except Failure as failure:
            if time.monotonic() - start > _CONTROLLER_PATIENCE:
                raise
            if not told:  # Controllers restart, and the jobs go on.
                say(f"{failure}; trying again for {_CONTROLLER_PATIENCE // 60} minutes")
                told = True
            time.sleep(5)


def cancel(clusters: str, name: str) -> None:
    _call(["scancel", *_on(clusters), f"--user={getpass.getuser()}", f"--name={name}"])


def _on(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _read_options(options: Sequence[str]) -> dict[str, Optional[str]]:
    parser = ArgumentParser("sbatch", "")
    parser.allow_abbrev = True
    for spellings in ("--mem --mem-per-cpu --mem-per-gpu", "--clusters --cluster -M", "--partition -p",
                      "--constraint -C", "--nodelist -w", "--exclude -x", "--reservation"):
        parser.add_argument(*spellings.split())
    return vars(parser.parse_known_args(options)[0])


def _call(command: list[str], script: Optional[str] = None) -> str:
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(_IGNORED_VARIABLES) and name != "SBATCH_WAIT"}
    result = subprocess.run(command, input=script, capture_output=True, text=True, errors="replace", env=environment)
    if result.returncode == 0:
        return result.stdout
    if command[0] == "sbatch" and (_SUBMIT_LIMIT.search(result.stderr) or _CONTROLLER_FULL in result.stderr):
        raise QueueFull(f"the cluster takes no more jobs: {one_line(result.stderr)}; run the same command later")
    raise Failure(f"{command[0]} failed: {one_line(result.stderr)}; options for the cluster go in --sbatch")
