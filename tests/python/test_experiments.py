"""The shipped configs, as they would run on a server with two of the paper's processors."""

import itertools
import json

import pytest

from montage_common import columns
from montage_plot import verdicts
from montage_plot.claims import CLAIMS
from montage_plot.layout import Choices
from montage_plot.results import load
from montage_plot.views import views
from montage_sweep import config
from montage_sweep.plan import make_trials
from support import CONFIGS, write_results

SERVER = {"cpus": "80", "cores": "40", "packages": "2", "medium": "pmem"}
DEFAULTS = {"value_size": 1024, "key_size": 32}
MEASURED = {**dict.fromkeys([*columns.MEASURES["run"], *columns.MEASURES["recover"], "elapsed_seconds"], 1),
            "epochs": 10**6}


def trials_of(name, profile):
    experiment = config.load(CONFIGS / f"{name}.toml", profile)
    pairs = {pair for axes in experiment.groups for pair in itertools.product(axes["structure"], axes["system"])}
    return make_trials(experiment, pairs, lambda: SERVER)


def judged(tmp_path, profile):
    """The names of the claims by verdict, if every measurement were 1."""
    results = [load(write_results(tmp_path / f"{name}.csv", [
        {**DEFAULTS, **trial.row("ok", "", MEASURED, SERVER), "trial_id": f"t{number:016}"}
        for number, trial in enumerate(trials_of(name, profile))]))
        for name in {name for claim in CLAIMS for name in claim.experiments}]
    return {entry["name"]: entry for entry in json.loads(verdicts.as_json(verdicts.judge_all(results)))}


def test_the_paper_profile_decides_every_claim(tmp_path):
    assert {name: entry["remark"] for name, entry in judged(tmp_path, "paper").items()
            if entry["verdict"] not in ("holds", "differs") or "only" in entry["remark"]} == {}


def test_the_quick_profile_decides_counts_alone_and_gives_the_rest_an_interval(tmp_path):
    entries = judged(tmp_path, "quick")
    decided = {name for name, entry in entries.items() if entry["verdict"] != "not testable here"}
    # Recovery has no duration to shorten, so the paper's smallest is the paper's in any profile.
    assert decided == {"fences-hash", "fences-tree", "fences-queue", "lines", "stall-nbmontage", "stall-montage",
                       "recovery-total-1m-1"}
    assert [name for name, entry in entries.items() if entry["low"] is None and not name.startswith("recovery")] == []


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_manual_lists_every_experiment(path):
    assert f"`{path.stem}`" in (CONFIGS.parent / "docs" / "experiments.md").read_text()


def test_figure_6_stays_in_one_package():
    assert {trial.point["threads"] for trial in trials_of("fig6-sync-frequency", "paper")} == {40}


@pytest.mark.parametrize("profile", config.STANDARD_PROFILES)
def test_ycsb_workloads_that_insert_stop_at_a_count(profile):
    points = [trial.point for trial in trials_of("ycsb", profile) if trial.point["ycsb"][-1] in "DE"]
    assert points and all("operations" in point and "seconds" not in point for point in points)


@pytest.mark.parametrize("profile", ["quick", "paper"])
def test_only_the_simulation_has_one_trial_a_point(profile):
    assert [path.stem for path in CONFIGS.glob("*.toml") if config.load(path, profile).trials == 1] == ["traffic"]


def test_figure_4_first_shows_the_papers_series_and_its_figures_together_show_all(tmp_path):
    plot = config.load(CONFIGS / "fig4a-hash-write.toml", "quick").plot
    rows = [{**trial.row("ok", "", {"ops_per_sec": 1}, plot), "trial_id": f"t{number:016}"}
            for number, trial in enumerate(trials_of("fig4a-hash-write", "quick"))]
    first, second = (set(zip(view.trials.structure, view.trials.system))
                     for view in views(load(write_results(tmp_path / "e.csv", rows)), Choices()))
    assert len(first) == 12 and {system for _, system in first} == {
        "dram", "nvm", "montage-paper", "nbmontage-paper", "izraelevitz", "nvtraverse", "soft", "nvmsoft", "clevel",
        "dali"}
    assert first | second == {(row["structure"], row["system"]) for row in rows}
