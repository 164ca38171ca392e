"""The built programs, from a config to the report."""

import csv
import json
import os
import shutil
import subprocess

import pytest

from montage_common import columns
from montage_common.table import read_table
from montage_plot import verdicts
from montage_plot.chart import make_chart
from montage_plot.layout import Choices, choose
from montage_plot.results import load
from montage_sweep import config, parameters
from montage_sweep.bench import Bench
from montage_sweep.plan import make_trials
from support import CONFIGS, FIXTURES

TINY = """\
[parameters]
structure = "hash"
system = ["nbMontage", "nvtraverse"]
keys = 1000
buckets = 1000
seconds = 0.02
sync-every = 10
epoch = "1.5ms"
stall = "off"
fence-delay = "1us"
value-size = "1K"
"""


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name not in ("PMEM", "PROFILE", "OUT")}
    return subprocess.run(command, cwd=cwd, env={**environment, **variables}, capture_output=True, text=True)


@pytest.mark.parametrize("program", ["montage-sweep", "montage-plot"])
def test_a_launcher_works_through_a_link_and_beside_a_users_modules(programs, tmp_path, program):
    (tmp_path / "link").symlink_to(programs / program)
    (tmp_path / "argparse.py").write_text("raise SystemExit(3)")
    version = call(programs / "montage-bench", "--version", cwd=tmp_path).stdout.split()[-1]
    assert call("./link", "--version", cwd=tmp_path).stdout == f"{program} {version}\n"
    assert call("./link", "--help", cwd=tmp_path).stdout.startswith(f"usage: {program}")


def test_the_script_sweeps_and_draws_even_though_a_trial_fails(programs, tmp_path):
    (tmp_path / "a b.toml").write_text(TINY)
    (tmp_path / "hung.toml").write_text("time-limit = 0.05\n" + TINY.replace("0.02", "1000"))
    result = call(CONFIGS.parent / "scripts" / "run-all.sh", "a b.toml", "hung.toml", cwd=tmp_path, OUT="my out",
                  PMEM="/dev/shm", MONTAGE_BIN=str(programs))
    assert result.returncode == 1, result.stderr
    assert "medium: /dev/shm (tmpfs" in result.stdout and "profile: quick" in result.stdout
    out = tmp_path / "my out"
    assert {path.name for path in out.glob("[!.]*")} == {"a b.csv", "a b.png", "a b.pdf", "hung.csv", "report.html",
                                                         "claims.json"}
    assert "time limit of 0.05 s" in (out / "report.html").read_text()

    # A failed trial's cells come from the config and a sound one's from the program: they must agree.
    sound, hung = (read_table(out / name).rows[0] for name in ("a b.csv", "hung.csv"))
    assert float(sound["ops_per_sec"]) > 0 and set(columns.MEASURES["run"]) <= set(sound)
    for column in ("keys", "sync_every", "epoch_us", "stall_us", "fence_delay_ns", "value_size"):
        assert float(sound[column]) == float(hung[column]), column


def test_a_rebuilt_plug_in_takes_turns_with_its_earlier_self(programs, tmp_path):
    built = (programs.parent / "lib" / "libmontage_pibench.so").read_bytes()
    (tmp_path / "old.so").write_bytes(built)
    (tmp_path / "new.so").write_bytes(built + b"rebuilt")
    (tmp_path / "mine.toml").write_text('trials = 2\n[parameters]\nstructure = "plugin"\nsystem = "pibench"\n'
                                        'plugin = "new.so"\nkeys = 1000\noperations = 1000\nheap-size = "64M"\n')
    result = call(programs / "montage-sweep", "mine.toml", "--baseline-plugin", "old.so", "--out", "out", "--report",
                  cwd=tmp_path, PMEM="/dev/shm", PATH=f"{programs}:{os.environ['PATH']}")
    assert result.returncode == 0 and "ran apart" not in result.stderr, result.stderr
    with (tmp_path / "out" / "comparison" / "comparison.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["plugin"][:7], row["baseline_plugin"][:7], row["took_turns"]) == ("new.so#", "old.so#", "true")
    assert float(row["low"]) <= float(row["ratio"]) <= float(row["high"]) and 0 <= float(row["p_value"]) <= 1


@pytest.mark.parametrize("command", ["run", "recover"])
def test_a_config_can_set_every_flag_of_the_program(programs, tmp_path, command):
    lines = call(programs / "montage-bench", command, "--help", cwd=tmp_path).stdout.splitlines()
    flags = {line.split()[0][2:] for line in lines if line.lstrip().startswith("--")}
    assert flags - {"dry-run", "format-device"} == set(parameters.commands()[command])


def test_systems_that_cannot_run_on_a_disk_are_skipped(programs, tmp_path):
    bench = Bench(str(programs / "montage-bench"))
    point = {"structure": "hash", "system": "nvtraverse", "keys": 10, "heap-dir": str(tmp_path)}
    on_disk = bench.origin(point)["medium"] == "disk"
    assert ("not durable on a disk" in (bench.obstacle("run", point) or "")) == on_disk


@pytest.mark.parametrize("profile", config.STANDARD_PROFILES)
@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_montage_bench_accepts_the_shipped_configs(programs, path, profile):
    bench = Bench(str(programs / "montage-bench"))
    trials = make_trials(config.load(path, profile), bench.pairs, lambda: dict(cpus="2", cores="2", packages="1"),
                         bench.left_out)
    # The last trial of each pair and workload; obstacle() raises if its arguments are wrong.
    sample = {(trial.point["structure"], trial.point["system"], trial.point.get("ycsb")): trial for trial in trials}
    assert sample
    for trial in sample.values():
        place = {} if trial.command == "traffic" else {"heap-dir": "/dev/shm"}
        bench.obstacle(trial.command, {**trial.point, **place})


def test_the_claims_about_counts_come_out_the_same_to_the_digit_on_every_run(programs, tmp_path):
    runs = []
    for out in ("one", "other"):
        result = call(programs / "montage-sweep", "write-backs", "--profile", "tiny", "--out", out, cwd=tmp_path,
                      PMEM="/dev/shm")
        assert result.returncode == 0, result.stderr
        (platform,) = verdicts.judge_all([load(tmp_path / out / "write-backs.csv")])
        runs.append({finding.claim.name: (finding.published.verdict, finding.published.measured)
                     for finding in platform.findings if finding.published.measured})
    assert runs[0] == runs[1]
    assert {name: verdict for name, (verdict, _) in runs[0].items()} == dict.fromkeys(
        ("fences-hash", "fences-queue", "lines"), "holds")


def test_the_first_releases_result_folder_still_opens(programs, tmp_path):
    shutil.copytree(FIXTURES / "results-1.0", tmp_path, dirs_exist_ok=True)
    assert call(programs / "montage-plot", ".", cwd=tmp_path).returncode == 0
    results = load(tmp_path / "value-sizes.csv")
    (panel,) = make_chart(results, choose(results, Choices())).panels
    assert panel.xs == ["64", "1024"] and [series.label for series in panel.series] == ["DRAM (T)", "nbMontage"]
    assert panel.series[1].points["64"].value == pytest.approx((1828661 + 3169241) / 2e6)
    assert "our own protocol, not the published one" in (tmp_path / "report.html").read_text()
    assert {claim["verdict"] for claim in json.loads((tmp_path / "claims.json").read_text())} == {"not testable here"}
