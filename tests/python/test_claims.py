import pytest

from montage_plot import judging
from montage_plot.claims import CLAIMS
from montage_plot.results import load
from montage_sweep import config
from montage_sweep.plan import make_trials
from support import CONFIGS, write_results


def verdict(tmp_path, experiment, words, rows):
    (claim,) = (claim for claim in CLAIMS if words in claim.text)
    judgement = judging.judge(claim, judging.evidence([load(write_results(tmp_path / f"{experiment}.csv", rows))]))
    return judgement.verdict, judgement.measured


def race(rival, ratios, **cells):
    return [{"system": system, "threads": threads, "ops_per_sec": speed, **cells}
            for threads, ratio in enumerate(ratios, start=1) for system, speed in (("nbmontage", ratio), (rival, 1))]


@pytest.mark.parametrize("rows, expected", [
    (race("clevel", [3, 14]), ("holds", "3.00 to 14.0×")),
    (race("clevel", [2.9, 5]), ("differs", "2.90 to 5.00×")),
    (race("clevel", [5, 20]), ("differs", "5.00 to 20.0×")),
    (race("clevel", [5]) + race("clevel", [1], structure="splithash")[:1], ("holds", "5.00×")),
    (race("dali", [5]), ("not testable here", "")),
    (race("clevel", [5], oversubscribed="true"), ("not testable here", "")),
    (race("clevel", [5], fence_delay_ns=100), ("not testable here", "")),
    (race("clevel", [5], valid="false"), ("not testable here", "")),
    (race("clevel", [5])[:1] + race("clevel", [5], value_size=8)[1:], ("not testable here", "")),
], ids=range(9))
def test_a_range_holds_only_if_every_comparable_point_is_in_it(tmp_path, rows, expected):
    assert verdict(tmp_path, "fig4a-hash-write", "3–14× as fast as CLevel", rows) == expected


def test_up_to_is_about_the_best_point(tmp_path):
    assert verdict(tmp_path, "fig3a-queues", "Friedman", race("friedman", [1, 2.1])) == ("holds", "2.10×")
    assert verdict(tmp_path, "fig3a-queues", "Friedman", race("friedman", [1, 1.2])) == ("differs", "1.20×")


def test_a_claim_about_forty_threads_is_shown_but_not_judged_on_two(tmp_path):
    for threads, expected in ((2, "not testable here"), (40, "holds")):
        rows = [{**row, "threads": threads} for row in race("clevel", [3], sync_every=1)]
        assert verdict(tmp_path, "fig6-sync-frequency", "more than 2×", rows) == (expected, "3.00×")


def test_a_time_is_judged_only_at_the_papers_size(tmp_path):
    rows = [{"system": "nbmontage", "items": 10**6, "total_seconds": 1.5}]
    assert verdict(tmp_path, "recovery", "in 1.4 s", rows) == ("holds", "1.50 s")
    assert verdict(tmp_path, "recovery", "in 103.8 s", rows) == ("not testable here", "")


def test_the_paper_profile_can_test_every_claim(tmp_path):
    results = []
    for name in {name for claim in CLAIMS for name in claim.experiments}:
        experiment = config.load(CONFIGS / f"{name}.toml", "paper")
        experiment.trials = 1
        pairs = {(structure, system) for axes in experiment.groups for structure in axes["structure"]
                 for system in axes["system"]}
        trials = make_trials(experiment, pairs, lambda: {"cpus": "40", "cores": "20", "packages": "1"}, None)
        measures = dict.fromkeys(("ops_per_sec", "sync_mean_us", "total_seconds", "scan_seconds", "rebuild_seconds"), 1)
        rows = [trial.row("ok", "", measures, {}) for trial in trials]
        results.append(load(write_results(tmp_path / f"{name}.csv", rows)))
    evidence = judging.evidence(results)
    assert [claim.text for claim in CLAIMS if judging.judge(claim, evidence).verdict == judging.NOT_TESTABLE] == []
