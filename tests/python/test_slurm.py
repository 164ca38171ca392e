"""The marked tests need a cluster: scripts/with-slurm.sh python3 -m pytest -m slurm"""

import json
import os
import signal
import subprocess

import pytest

from montage_common.table import read_table
from montage_plot import layout, results
from montage_sweep import slurm
from montage_sweep.cluster import largest_array
from montage_sweep.spool import Batch
from support import SMALL, await_condition, write_stand_in


@pytest.fixture
def cluster():
    if "montage-slurm" not in os.environ.get("SLURM_CONF", ""):
        pytest.fail("run this under scripts/with-slurm.sh, so that it cannot submit to a real cluster")


@pytest.fixture
def mock(lab, monkeypatch):
    """Changes and returns the state of a stand-in cluster."""
    for program in ("sbatch", "squeue", "scancel", "scontrol"):
        write_stand_in(lab.folder / "bin" / program, "fake_slurm.py", program)
    path = lab.folder / "queue.json"
    path.write_text(json.dumps(dict(jobs=[], submitted=[], most=0, limit=1000, refusal="QOSMaxSubmitJobPerUserLimit")))
    monkeypatch.setenv("FAKE_QUEUE", str(path))
    monkeypatch.setattr(slurm, "_LONGEST_PAUSE", 0)

    def state(**changes):
        path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))
        return json.loads(path.read_text())
    return state


def queued():
    return subprocess.run(["squeue", "--noheader"], capture_output=True, check=True).stdout


def test_the_stricter_of_a_clusters_array_limits_applies():
    assert largest_array("MaxArraySize            = 1001\nSchedulerParameters = (null)") == 1001
    assert largest_array("MaxArraySize = 1001\nSchedulerParameters = bf_continue,max_array_tasks=50") == 50


def test_a_row_that_a_node_left_unfinished_spoils_no_other(tmp_path):
    batch = Batch(tmp_path)
    (tmp_path / "0.rows").write_text('\n["e", {"n": "1"}]\n\n["e", {"n"')
    assert list(batch.new_rows()) == [("e", {"n": "1"})]
    batch.add_row(0, "e", {"n": "2"})
    assert list(batch.new_rows()) == [("e", {"n": "2"})]


FIVE_TASKS = SMALL.replace("trials = 2", "trials = 5").replace(', "soft"', "")
ONE_TASK = FIVE_TASKS.replace("trials = 5", "")


@pytest.mark.parametrize("limit, options", [(3, []), (1000, ["--max-jobs=3"])])
def test_jobs_are_fed_to_a_queue_with_a_limit(lab, mock, limit, options):
    mock(limit=limit)
    assert lab.sweep(FIVE_TASKS, "--slurm", *options) == 0
    assert len(lab.rows()) == len(lab.launched()) == 5 and mock()["most"] == 3
    assert lab.stderr.count("the queue is full") == 1


def test_the_users_other_jobs_are_waited_for(lab, mock):
    mock(limit=3, jobs=[{"cluster": "local", "job-name": "other"}] * 5, refusal="AssocMaxSubmitJobLimit")
    assert lab.sweep(ONE_TASK, "--slurm") == 0 and "the queue is full" in lab.stderr


@pytest.mark.parametrize("refusal", ["AssocGrpSubmitJobsLimit", "QOSMaxWallDurationPerJobLimit"])
def test_a_limit_that_waiting_cannot_lift_is_an_error(lab, mock, refusal):
    mock(limit=0, refusal=refusal)
    assert lab.sweep(FIVE_TASKS, "--slurm") == 1 and refusal in lab.stderr


@pytest.mark.parametrize("choice", ["--sbatch=--clusters=far", "--sbatch=-Mfar", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"])
def test_jobs_are_followed_on_another_cluster(lab, mock, monkeypatch, choice):
    if choice.isupper():
        monkeypatch.setenv(choice, "far")
    assert lab.sweep(FIVE_TASKS.replace("= 5", "= 3"), "--slurm", *([] if choice.isupper() else [choice])) == 0
    assert len(lab.rows()) == 3 and "job 1, an array of 2 tasks" in lab.stderr


def test_a_misspelt_cluster_leaves_nothing_to_wait_for(lab, mock):
    assert lab.sweep(ONE_TASK, "--slurm", "--profile-by-medium", "--sbatch=-Mfra") == 1
    assert "No cluster 'fra'" in lab.stderr and not Batch.all_in(lab.out / ".slurm")


def test_another_clusters_jobs_are_cancelled_by_a_command_that_names_no_cluster(lab, mock, monkeypatch):
    batch = Batch.create(lab.out / ".slurm", "far")
    mock(jobs=[{"cluster": "far", "job-name": batch.job_name}] * 3)

    def interrupt(*_):
        raise KeyboardInterrupt
    monkeypatch.setattr(Batch, "new_rows", interrupt)
    assert lab.sweep(SMALL, "--slurm") == 130 and not mock()["jobs"]


def test_the_nodes_decide_the_profile_and_the_threads(lab, mock, monkeypatch):
    monkeypatch.setenv("PMEM", "/nodes/pmem")
    monkeypatch.setenv("FAKE_NODE_TOPOLOGY", "80 40 2 40")
    config = ONE_TASK.replace("threads = 1", 'threads = "package"')
    lab.out, lab.csv = None, lab.folder / "results" / "paper" / "small.csv"
    assert lab.sweep(config, "--slurm", "--profile-by-medium", "--dry-run") == 0
    assert "asks no node" in lab.stderr and not mock()["submitted"]

    assert lab.sweep(config, "--slurm", "--profile-by-medium") == 0
    assert [(row["profile"], row["threads"], row["medium"]) for row in lab.rows()] == [("paper", "40", "pmem")]
    assert lab.sweep(config, "--slurm", "--profile-by-medium", "--dry-run") == 0
    assert "profile: paper" in lab.stdout and "1 already done" in lab.stdout and len(mock()["submitted"]) == 2

    monkeypatch.setenv("FAKE_NODE_TOPOLOGY", "8 4 1 8")
    assert lab.sweep(config, "--slurm", "--profile-by-medium", "--sbatch=--partition=small", "--set-aside") == 0
    assert [row["threads"] for row in lab.rows()] == ["8"]


def test_rows_from_one_heap_directory_do_not_stand_for_anothers(lab, mock, monkeypatch):
    assert lab.sweep(ONE_TASK, "--slurm") == 0
    monkeypatch.setenv("PMEM", "/nodes/pmem")
    assert lab.sweep(ONE_TASK, "--slurm") == 2 and "heap_dir was '/dev/shm'" in lab.stderr


def test_a_memory_node_need_not_be_on_the_login_node(lab, mock):
    assert lab.sweep(ONE_TASK, "--slurm", "--heap-node=2") == 0 and lab.rows()[0]["heap_node"] == "2"


@pytest.mark.parametrize("options", [[], ["--profile-by-medium"]])
def test_what_a_node_lacks_is_named(lab, mock, monkeypatch, options):
    monkeypatch.setenv("PMEM", "/nowhere")
    assert lab.sweep(ONE_TASK, "--slurm", *options) == 1
    assert "(cannot use the heap directory '/nowhere')" in lab.stderr


def test_a_baseline_takes_its_turns_on_the_same_node(lab, mock):
    other = write_stand_in(lab.folder / "other bench", "fake_bench.py")
    other.write_text(other.read_text() + "# another build")
    assert lab.sweep(SMALL, "--slurm", f"--baseline-bench={other}") == 0 and "an array of 2 tasks" in lab.stderr
    rows = lab.rows() + read_table(lab.out / "baseline" / "small.csv").rows
    assert len(rows) == 8 and [len({row[name] for row in rows}) for name in ("build_id", "sweep_id")] == [2, 1]


def test_no_job_is_queued_while_a_report_is_drawn(lab, mock):
    assert lab.sweep(FIVE_TASKS.replace("= 5", "= 3"), "--slurm", "--report") == 0
    assert [system for _, system, *_ in lab.launched()] == ["nbmontage", "report", "nbmontage", "nbmontage", "report"]
    assert [words[-1] for words in mock()["submitted"]] == ["--array=0-0", "--array=0-1"]


LONG_AND_SHORT = ONE_TASK.replace("seconds = 0.5", "seconds = [3600, 1, 2]")


@pytest.mark.parametrize("options", [[], ["--max-jobs=1"]])
def test_tasks_too_long_for_the_cluster_hold_up_neither_the_others_nor_the_sweep(lab, mock, options):
    mock(minutes=60)
    assert lab.sweep(LONG_AND_SHORT, "--slurm", *options) == 1
    assert "cancelled 1 task asking for more time than the cluster allows (PartitionTimeLimit)" in lab.stderr
    assert [row["seconds"] for row in lab.rows()] == ["1", "2"] and not mock()["jobs"]
    assert lab.sweep(LONG_AND_SHORT, "--slurm", "--sbatch=--time=60") == 0 and len(lab.launched()) == 3


@pytest.mark.parametrize("reason, told", [("Priority", 0), ("JobHeldAdmin", 1), ("ReqNodeNotAvail, Reserved", 1)])
def test_an_unusual_wait_is_explained_once(lab, mock, reason, told):
    mock(reason=reason)
    assert lab.sweep(SMALL, "--slurm") == 0 and lab.stderr.count(f"the reason '{reason}'") == told


@pytest.mark.slurm
def test_a_partitions_time_limit_is_reported(lab, cluster):
    subprocess.run("scontrol create PartitionName=short Nodes=localhost MaxTime=60".split(), check=True)
    assert lab.sweep(LONG_AND_SHORT, "--slurm", "--sbatch=--partition=short") == 1
    assert "(PartitionTimeLimit)" in lab.stderr and len(lab.rows()) == 2
    await_condition(lambda: not queued())


@pytest.mark.slurm
@pytest.mark.parametrize("options, variables", [
    (["--sbatch=--mem-per-cpu=1"], {}),
    (["--sbatch=--mem-per-c", "--sbatch=1"], {}),
    ([], {"SBATCH_MEM_PER_CPU": "1"}),
    ([], {"SQUEUE_PARTITION": "other", "SQUEUE_FORMAT2": "jobid"}),
    ([], {"SQUEUE_STATES": "all", "SBATCH_ARRAY_INX": "0-9", "SBATCH_JOB_NAME": "mine", "SBATCH_EXPORT": "NONE"}),
], ids=["memory", "abbreviated", "memory variable", "filters", "others"])
def test_the_users_options_and_environment_do_no_harm(lab, cluster, monkeypatch, options, variables):
    for name, value in {**variables, "PMEM": "/nodes/pmem"}.items():
        monkeypatch.setenv(name, value)
    assert lab.sweep(ONE_TASK, "--slurm", "--profile-by-medium", *options) == 0
    assert [(row["profile"], row["medium"]) for row in lab.rows()] == [("paper", "pmem")]


@pytest.mark.slurm
@pytest.mark.parametrize("name", ["back\\slash %j", "two\nlines"])
def test_any_folder_gets_its_rows_and_its_logs(lab, cluster, monkeypatch, name):
    lab.out = lab.folder / name
    assert lab.sweep(ONE_TASK + 'heap-dir = "/nowhere"', "--slurm") == 1 and "(cannot use the heap" in lab.stderr
    assert lab.sweep(ONE_TASK, "--slurm") == 0


@pytest.mark.slurm
def test_a_limit_on_jobs_is_kept(lab, cluster):
    assert lab.sweep(SMALL, "--slurm", "--max-jobs=1") == 0
    assert lab.stderr.count("an array of 1 task") == 2 and "the queue is full" in lab.stderr


@pytest.mark.slurm
def test_arrays_run_the_same_trials_and_keep_unlike_nodes_apart(lab, cluster, monkeypatch):
    monkeypatch.setenv("FAKE_CPUS", "Old CPU,New CPU")
    config = SMALL.replace("threads = 1", 'threads = "paper"').replace("small", "a $(touch b) `touch c`")
    assert lab.sweep(config, "--slurm") == 0
    assert "an array of 3 tasks" in lab.stderr and "an array of 1 task\n" in lab.stderr
    assert "2 kinds of machine" in lab.stderr
    (lab.csv,) = lab.out.glob("*.csv")
    rows = lab.rows()
    assert len({(row["threads"], row["trial"], row["machine_id"]) for row in rows}) == 4
    assert layout.choose(results.load(lab.csv), layout.Choices()).panels == ["machine_id"]
    assert not list(lab.folder.rglob("[bc]")) and not list(lab.out.glob(".slurm/montage-*"))
    jobs = subprocess.run(["scontrol", "show", "job"], capture_output=True, text=True).stdout
    assert jobs.count("OverSubscribe=NO") == jobs.count("JobName=") > 0

    lab.csv.unlink()
    assert lab.sweep(config) == 0
    assert sorted(row["trial_id"] for row in lab.rows()) == sorted(row["trial_id"] for row in rows)


@pytest.mark.slurm
def test_jobs_outlive_a_killed_sweep_and_are_collected(lab, cluster):
    sweep = lab.start(SMALL, "--slurm")
    await_condition(lab.launched)
    sweep.kill()
    sweep.wait()
    assert lab.sweep(SMALL, "--slurm") == 0
    assert len(lab.rows()) == len(lab.launched()) == 4


@pytest.mark.slurm
def test_ctrl_c_cancels_the_jobs_and_the_sweep_resumes(lab, cluster):
    sweep = lab.start(SMALL, "--slurm", env={**os.environ, "FAKE_FAULTS": "hang:soft"},
                      preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    await_condition(lambda: "soft" in [system for _, system, *_ in lab.launched()])
    sweep.send_signal(signal.SIGINT)
    assert sweep.wait() == 130
    await_condition(lambda: not queued())
    assert lab.sweep(SMALL, "--slurm") == 0
    assert [row["status"] for row in lab.rows()] == ["ok"] * 4


@pytest.mark.slurm
def test_a_refusal_by_sbatch_is_passed_on(lab, cluster):
    assert lab.sweep(SMALL, "--slurm", "--sbatch=--partition=absent") == 1
    assert "invalid partition" in lab.stderr.lower()


@pytest.mark.slurm
def test_the_real_programs_run_on_a_node(programs, cluster, tmp_path):
    (tmp_path / "c.toml").write_text('[parameters]\nstructure = "hash"\nsystem = "nbmontage"\nthreads = "cpus"\n'
                                     "seconds = 0.05\nkeys = 1000\nprefill = 500\nbuckets = 1000")
    subprocess.run([programs / "montage-sweep", "c.toml", "--slurm", "--out", "."], cwd=tmp_path, check=True)
    assert results.load(tmp_path / "c.csv").succeeded.ops_per_sec.item() > 0
