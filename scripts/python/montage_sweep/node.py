"""What a Slurm job runs: `survey BENCH FILE HEAP_DIR` describes its node, and `work BATCH INDEX` runs a task."""

import functools
import json
import sys
from pathlib import Path

from montage_common.columns import TRIAL_ID
from montage_common.program import Failure, run_program
from montage_common.text import replace_file

from .bench import Bench
from .spool import Batch


def survey(program: str, file: str, heap_dir: str) -> int:
    replace_file(Path(file), json.dumps(Bench(program).origin({"heap-dir": heap_dir})).encode())
    return 0


@functools.lru_cache(maxsize=None)
def _bench(program: str, build_id: str) -> Bench:
    bench = Bench(program)
    if bench.build_id != build_id:
        raise Failure(f"{program} is not the build that was submitted; start the sweep again")
    return bench


def work(folder: str, task: str) -> int:
    batch, index = Batch(Path(folder)), int(task)
    done = {(experiment, row[TRIAL_ID]) for experiment, row in batch.new_rows(index)}  # if Slurm requeued the task
    for experiment, trial in batch.read_task(index):
        if (experiment, trial.id) not in done:
            bench = _bench(trial.program, trial.build_id)
            obstacle = bench.obstacle(trial.command, trial.point)
            batch.add_row(index, experiment, bench.skip(trial, obstacle) if obstacle else bench.run(trial))
    return 0


if __name__ == "__main__":
    action, *arguments = sys.argv[1:]
    sys.exit(run_program("montage-sweep", lambda: survey(*arguments) if action == "survey" else work(*arguments)))
