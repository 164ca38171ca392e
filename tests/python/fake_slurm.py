"""Stands in for Slurm's commands, for what needs an accounting database: limits on jobs, and several clusters.

The queue is the file $FAKE_QUEUE. Time passes only in squeue, which runs the oldest job after it has answered.
A job that asks for more than the state's `minutes` never runs."""

import json
import os
import subprocess
import sys
from pathlib import Path

program, *words = sys.argv[1:]
options = dict(word[2:].partition("=")[::2] for word in words if word.startswith("--"))
options.update({"clusters": word[2:] for word in words if word.startswith("-M")})
cluster = options.get("clusters") or os.environ.get("SLURM_CLUSTERS") or "local"
path = Path(os.environ["FAKE_QUEUE"])
state = json.loads(path.read_text())


def sbatch():
    first, last = map(int, options.get("array", "0-0").split("-"))
    if len(state["jobs"]) + last - first + 1 > state["limit"]:
        sys.exit(f"sbatch: error: {state['refusal']}\nsbatch: error: Batch job submission failed: Job violates "
                 "accounting/QOS policy (job submit limit, user's size and/or time limits)")
    script = sys.stdin.read()
    state["submitted"].append(words)
    state["jobs"] += [{**options, "cluster": cluster, "script": script, "task": task}
                      for task in range(first, last + 1)]
    state["most"] = max(state["most"], len(state["jobs"]))
    print(len(state["submitted"]), *([cluster] if "clusters" in options else []), sep=";")


def reason(job):
    return "PartitionTimeLimit" if int(job.get("time", 0)) > state.get("minutes", 1e9) else state.get("reason", "None")


def squeue():
    if "clusters" in options:
        print("CLUSTER:", cluster)
    for job in state["jobs"]:
        if job["cluster"] == cluster:
            print(options["format"].replace("%j", job["job-name"]).replace("%r", reason(job)))
    ready = [index for index, job in enumerate(state["jobs"]) if reason(job) != "PartitionTimeLimit"]
    if ready and (job := state["jobs"].pop(ready[0])).get("script"):
        environment = {**os.environ, "SLURM_JOB_ID": "1", "SLURM_ARRAY_TASK_ID": str(job["task"])}
        with open(Path(job["chdir"], "1.log"), "w") as log:
            subprocess.run(["sh", "-c", job["script"]], cwd=job["chdir"], env=environment, stdout=log, stderr=log)


def scancel():
    state["jobs"] = [job for job in state["jobs"] if (job["cluster"], job["job-name"]) != (cluster, options["name"])]


def scontrol():
    if cluster not in ("local", "far"):
        sys.exit(f"scontrol: error: No cluster '{cluster}' known by database.")
    print("MaxArraySize =", 1001 if cluster == "local" else 2)


globals()[program]()
path.write_text(json.dumps(state))
