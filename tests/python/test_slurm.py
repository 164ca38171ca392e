"""The marked tests need a cluster: scripts/with-slurm.sh python3 -m pytest -m slurm"""

import os
import signal
import subprocess

import pytest

from montage_plot import layout, results
from montage_sweep.slurm import largest_array
from montage_sweep.spool import Batch
from support import SMALL, await_condition


@pytest.fixture
def cluster():
    if "montage-slurm" not in os.environ.get("SLURM_CONF", ""):
        pytest.fail("run this under scripts/with-slurm.sh, so that it cannot submit to a real cluster")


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
    jobs = subprocess.run(["scontrol", "show", "job", "--oneliner"], capture_output=True, text=True).stdout.splitlines()
    assert jobs and all("OverSubscribe=NO" in job for job in jobs)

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
