import os
import pty
import resource
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from montage_sweep.bench import Bench
from montage_sweep.store import lock_folder
from support import FIXTURES, SMALL, await_condition


def outcomes(lab):
    return sorted((row["system"], row["trial"], row["status"]) for row in lab.rows())


ALL_DONE = [("nbmontage", "1", "ok"), ("nbmontage", "2", "ok"), ("soft", "1", "ok"), ("soft", "2", "ok")]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_rows_hold_the_result_and_where_it_came_from(lab, monkeypatch):
    monkeypatch.setenv("PMEM_NO_CLWB", "1")
    monkeypatch.setenv("SOME_TOKEN", "private")
    assert lab.sweep() == 0
    assert outcomes(lab) == ALL_DONE
    expected = dict(experiment="small", ops_per_sec="900001.0", seconds="0.5", commit="1234e56", compiler="GCC 12",
                    cpu="Fake CPU", governor="performance", kernel="6.1", medium="tmpfs", format_version="1")
    assert expected.items() <= lab.rows()[0].items()
    assert "PMEM_NO_CLWB=1" in lab.rows()[0]["environment"] and "private" not in lab.csv.read_text()
    assert "small: 4 trials to run, about 9 s" in lab.stdout
    assert "[4/4, 0 s left] small hash/nbmontage #2" in lab.stderr and "\r" not in lab.stderr


def test_a_terminal_gets_a_bar(lab):
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=theirs, check=True)
    assert lab.start(stderr=theirs).wait() == 0
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        shown = b""
        while b"succeeded" not in shown:
            shown += terminal.read(4096)
    assert b"100%|" in shown and b"[4/4" not in shown


def test_a_dry_run_leaves_nothing(lab):
    assert lab.sweep(SMALL, "--dry-run") == 0
    assert "4 trials" in lab.stdout and not lab.launched() and not lab.out.exists()


def test_the_last_point_is_checked_before_the_first_runs(lab):
    assert lab.sweep(SMALL + "keys = 10\nprefill = [5, 50]") == 2
    assert lab.stderr.count("\n") == 1 and "prefill=50: the prefill is larger than the key range" in lab.stderr
    assert not lab.launched() and not lab.out.exists()


def test_what_does_not_fit_is_skipped_and_reported(lab):
    config = 'name = "small"\ncommand = "recover"\nparameters = {structure="hash", system="soft", items=[10, 1e8]}'
    for _ in range(2):
        assert lab.sweep(config) == 0
        assert "skipped hash/soft items=100000000: needs more memory" in lab.stdout
        assert sorted((row["items"], row["status"]) for row in lab.rows()) == [("10", "ok"), ("100000000", "skipped")]
    assert len(lab.launched()) == 1


@pytest.mark.parametrize("fault, message", [("crash", "killed by signal 9"), ("invalid", "a key is missing"),
                                            ("silent", "no valid result")])
def test_a_failed_trial_is_recorded_and_the_sweep_goes_on(lab, monkeypatch, fault, message):
    monkeypatch.setenv("FAKE_FAULTS", f"{fault}:nbmontage")
    assert lab.sweep() == 1
    assert [status for _, _, status in outcomes(lab)] == ["failed", "failed", "ok", "ok"]
    failed = lab.rows()[0]
    assert message in failed["message"] and "chatter" not in failed["message"]
    assert (failed["valid"], failed["ops_per_sec"], failed["label"]) == ("false", "", "NBMONTAGE")


def test_failed_trials_run_again_only_on_request(lab, monkeypatch):
    monkeypatch.setenv("FAKE_FAULTS", "crash:soft")
    lab.sweep()
    monkeypatch.delenv("FAKE_FAULTS")
    assert lab.sweep() == 1 and len(lab.launched()) == 4
    assert lab.sweep(SMALL, "--retry-failed") == 0 and len(lab.launched()) == 6
    assert outcomes(lab) == ALL_DONE


def test_a_hung_trial_is_killed_at_its_time_limit(lab, monkeypatch):
    monkeypatch.setenv("FAKE_FAULTS", "hang:soft")
    assert lab.sweep("time-limit = 0.2\n" + SMALL.replace('"nbmontage", ', "")) == 1
    assert outcomes(lab) == [("soft", "1", "timeout"), ("soft", "2", "timeout")]
    assert not any(is_running(pid) for pid, *_ in lab.launched())


@pytest.mark.parametrize("stop, status", [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_takes_its_trial_along_and_resumes(lab, stop, status):
    sweep = lab.start(env={**os.environ, "FAKE_FAULTS": "hang:soft"},
                      preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    await_condition(lambda: len(lab.launched()) == 2)
    sweep.send_signal(stop)
    assert sweep.wait() == status
    await_condition(lambda: not is_running(lab.launched()[1][0]))
    assert outcomes(lab) == ALL_DONE[:1]
    assert lab.sweep() == 0
    assert outcomes(lab) == ALL_DONE and len(lab.launched()) == 5


def test_a_disk_that_fills_in_mid_row_loses_and_doubles_nothing(lab):
    lab.sweep()
    room = lab.csv.stat().st_size - 5
    lab.csv.unlink()
    sweep = lab.start(env={**os.environ, "FAKE_LOG": os.devnull, "PYTHONDONTWRITEBYTECODE": "1"},
                      stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                      preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert b"cannot write" in sweep.communicate()[1] and sweep.returncode == 1
    assert lab.sweep() == 0
    assert outcomes(lab) == ALL_DONE and len(lab.launched()) == 5


def test_a_longer_config_adds_only_its_new_trials(lab):
    lab.sweep()
    assert lab.sweep(SMALL.replace("threads = 1", "threads = [1, 2]") + '[plot]\ntitle = "New"') == 0
    assert len(lab.launched()) == 8 and [row["plot_title"] for row in lab.rows()] == ["New"] * 8


@pytest.mark.parametrize("change, cause", [("build", "another build"), ("machine", "cpus was '2' and is '4'"),
                                           ("environment", "environment was"), ("parameters", "for parameters")])
def test_unlike_results_are_never_mixed(lab, monkeypatch, change, cause):
    lab.sweep()
    earlier, config = lab.csv.read_bytes(), SMALL
    if change == "build":
        lab.bench.write_text(lab.bench.read_text() + "# rebuilt\n")
    elif change == "machine":
        monkeypatch.setenv("FAKE_TOPOLOGY", "4 4 1")
    elif change == "environment":
        monkeypatch.setenv("PMEM_NO_FLUSH", "1")
    else:
        config = SMALL.replace("0.5", "0.6")
    assert lab.sweep(config) == 2 and cause in lab.stderr and lab.csv.read_bytes() == earlier
    assert lab.sweep(config, "--set-aside") == 0
    assert (lab.out / "earlier-1" / "small.csv").read_bytes() == earlier
    assert outcomes(lab) == ALL_DONE and len(lab.launched()) == 8


def test_a_rebuild_during_the_sweep_stops_it(lab):
    grow_in_a_trial = 'case "$*" in *--dry-run) ;; run*) echo >>"$0";; esac\n'
    lab.bench.write_text(lab.bench.read_text().replace("exec", grow_in_a_trial + "exec", 1))
    assert lab.sweep() == 1
    assert "rebuilt during the sweep" in lab.stderr and len(lab.rows()) == 1


def test_a_file_that_we_did_not_write_is_left_alone(lab):
    lab.out.mkdir()
    lab.csv.write_text("my,notes\n")
    assert lab.sweep(SMALL, "--set-aside") == 2
    assert "in the way" in lab.stderr and lab.csv.read_text() == "my,notes\n"


def test_two_sweeps_cannot_share_a_folder(lab):
    with lock_folder(lab.out):
        assert lab.sweep() == 2
    assert "another sweep" in lab.stderr


@pytest.mark.parametrize("name, file, cell", [("../up", "_._up.csv", "'../up"), ("=1+1", "_1+1.csv", "'=1+1"),
                                              ("007", "007.csv", "'007")])
def test_a_name_stays_text_and_stays_in_the_folder(lab, name, file, cell):
    assert lab.sweep(SMALL.replace("small", name).replace("trials = 2", "")) == 0
    lab.csv = lab.out / file
    assert lab.csv.read_text().splitlines()[1].startswith(f"{cell},")
    assert lab.rows()[0]["experiment"] == name


@pytest.mark.parametrize("name", ["اندازه\u200cها", "किताब", "10\u00a0µs", "\U0001f469\u200d\U0001f52c", "\U000e0067a"])
def test_a_name_is_kept_as_written(lab, name):
    for _ in range(2):
        assert lab.sweep(SMALL.replace("small", name).replace("trials = 2", "")) == 0
    (lab.csv,) = lab.out.glob("*.csv")
    assert lab.stdout.startswith(f"{name}: 0 trials") and lab.rows()[0]["experiment"] == name
    assert lab.csv.stem == name or not name[0].isalpha()


def test_a_folder_of_the_first_release_resumes_with_its_build(lab, monkeypatch):
    monkeypatch.setenv("FAKE_FIRST_RELEASE", "1")
    shutil.copytree(FIXTURES / "sweep-1.0", lab.folder, dirs_exist_ok=True)
    lab.out = lab.folder / "out"
    lab.csv = lab.out / "old results.csv"
    here = {"build_id": Bench(str(lab.bench)).build_id, "host": socket.gethostname()}
    lab.csv.write_text(lab.csv.read_text().replace("BUILD_ID", here["build_id"]).replace("HOST", here["host"]))
    before = lab.rows()

    assert lab.sweep("trials = 2\n" + (lab.folder / "config.toml").read_text()) == 0
    assert len(before) == len(lab.launched()) == 6 and list(lab.out.glob("*.csv")) == [lab.csv]
    for old, new in zip(before, lab.rows()):
        assert {name for name in old if old[name] != new[name]} <= {"experiment", "ycsb"}
    assert sorted(row["ycsb"] for row in lab.rows()) == [""] * 4 + ["a/load"] * 4 + ["b/load"] * 4


def test_a_config_whose_systems_are_all_left_out_stops_no_other(lab):
    absent = SMALL.replace('["nbmontage", "soft"]', '"lmdb"').replace("small", "absent")
    (lab.folder / "absent.toml").write_text(absent)
    assert lab.sweep(SMALL, "absent.toml") == 0
    assert "absent: lmdb is not in this build" in lab.stderr and outcomes(lab) == ALL_DONE
    assert lab.sweep(absent) == 2 and "none of its systems" in lab.stderr


def test_a_long_check_says_its_size_before_it_begins(lab):
    assert lab.sweep(SMALL + f"keys = 1\nprefill = {list(range(2, 502))}\nseed = {list(range(20))}", "--dry-run") == 2
    assert lab.stderr.startswith("checking 1,000 points of 40,000 trials\n")


@pytest.mark.parametrize("directory, profile, words", [("/dev/shm", "quick", "against DRAM"),
                                                       ("/mnt/pmem", "paper", "persistent memory"),
                                                       ("/mnt/emulated", "quick", "never speed")])
def test_the_medium_chooses_the_profile(lab, monkeypatch, directory, profile, words):
    monkeypatch.setenv("PMEM", directory)
    lab.out = None
    assert lab.sweep(SMALL, "--profile-by-medium", "--dry-run") == 0
    assert words in lab.stdout and f"profile: {profile}\n" in lab.stdout and f"to results/{profile}\n" in lab.stdout
    assert lab.sweep(SMALL, "--profile-by-medium", "--dry-run", "--profile=tiny") == 0
    assert "to results/tiny\n" in lab.stdout


def test_caches_and_heap_nodes_get_folders_of_their_own(lab, monkeypatch):
    monkeypatch.setenv("FAKE_DAX_MOUNT", "/mnt/pmem")
    lab.out = None
    for options in ([], ["--caches=volatile"], ["--caches=durable"], ["--heap-node=0"]):
        assert lab.sweep(SMALL.replace("trials = 2", ""), "--profile-by-medium", *options) == 0
    found = {}
    for lab.csv in Path("results").glob("*/*.csv"):
        found[lab.csv.parent.name] = {(row.get("caches"), row.get("heap_node"), row["medium"]) for row in lab.rows()}
    assert found == {"paper": {(None, None, "pmem")}, "paper-caches-durable": {("durable", None, "pmem")},
                     "quick-heap-node-0": {(None, "0", "tmpfs")}}
    assert len(lab.launched()) == 6


@pytest.mark.parametrize("option", ["--caches=durable", "--heap-node=1"])
def test_they_never_add_to_the_usual_results(lab, option):
    lab.sweep()
    assert lab.sweep(SMALL, option) == 2 and "for parameters" in lab.stderr


def test_a_configs_own_caches_come_before_the_command_lines(lab):
    assert lab.sweep(SMALL + 'caches = ["volatile", "auto"]', "--caches=durable") == 0
    assert {row["caches"] for row in lab.rows()} == {"volatile", "auto"}


ONE_POINT = SMALL.replace('"nbmontage", ', "")


@pytest.mark.parametrize("starved, options, attempts, marks", [
    (1, [], "2 1 1 1 1", 0), (4, [], "3 2 1 1 1", 1), (4, ["--attempts=1"], "1 1 1 1 1", 4),
    (99, [], "3 3 3 1 1", 5)], ids=["once", "for a while", "no repeats", "a busy machine"])
def test_a_starved_trial_is_repeated_and_marked_if_it_stays_so(lab, monkeypatch, starved, options, attempts, marks):
    monkeypatch.setenv("FAKE_FAULTS", f"starve{starved}:soft")
    assert lab.sweep(ONE_POINT.replace("trials = 2", "trials = 5"), *options) == 0
    assert [row["attempts"] for row in lab.rows()] == attempts.split()
    assert len(lab.launched()) == sum(map(int, attempts.split()))
    assert [row["starved"] for row in lab.rows()] == ["true"] * marks + ["false"] * (5 - marks)
    assert (f"starved {marks} trial" in lab.stderr) == (marks > 0)


def test_the_crash_checkers_medium_is_an_axis_of_its_own(lab):
    config = ('name = "small"\ncommand = "crash"\n[parameters]\nstructure = "hash"\nsystem = "nbmontage"\n'
              'engine = "simulator"\nmedium = ["pmem", "disk"]\ntransactions = [false, true]')
    assert lab.sweep(config) == 0
    assert [(row["crash_medium"], row["transactions"], row["medium"]) for row in lab.rows()] == [
        (medium, transactions, "tmpfs") for medium in ("pmem", "disk") for transactions in ("false", "true")]
    assert "--engine simulator --medium disk --transactions --seed" in " ".join(lab.launched()[-1])


def test_uniform_keys_run_once_beside_a_list_of_skews(lab):
    assert lab.sweep(ONE_POINT + 'distribution = ["uniform", "zipfian"]\nskew = [0.5, 1.2]') == 0
    assert [row["skew"] for row in lab.rows()] == ["", "0.5", "1.2"] * 2
