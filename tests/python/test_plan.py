import pytest
from hypothesis import given, strategies

from montage_common.program import BadInput
from montage_sweep import config
from montage_sweep.plan import make_trials, paper_threads
from support import SMALL

PAIRS = {("hash", "nbmontage"), ("hash", "soft"), ("hash", "dram"), ("queue", "nbmontage"), ("queue", "friedman")}


def plan(tmp_path, text):
    (tmp_path / "c.toml").write_text(text)
    machine = {"cpus": "4", "cores": "2", "packages": "1"}
    return make_trials(config.load(tmp_path / "c.toml", "quick"), PAIRS, lambda: machine, None)


@pytest.mark.parametrize("machine, counts", [
    ((40, 20, 1), [1, 2, 4, 8, 16, 20, 30, 40]),
    ((80, 40, 2), [1, 2, 4, 8, 16, 20, 30, 40, 60, 80]),
    ((20, 14, 1), [1, 2, 4, 8, 14, 17, 20]),
    ((2, 2, 1), [1, 2]),
    ((1, 1, 1), [1]),
])
def test_the_papers_thread_counts_scale_to_the_machine(machine, counts):
    assert paper_threads(*machine) == counts


@given(strategies.lists(strategies.integers(1, 500), min_size=3, max_size=3).map(sorted))
def test_scaled_thread_counts_run_from_one_to_every_cpu(sizes):
    packages, cores, cpus = sizes
    counts = paper_threads(cpus, cores, packages)
    assert (counts[0], counts[-1]) == (1, cpus)


def test_scaled_and_plain_thread_counts_are_not_doubled(tmp_path):
    trials = plan(tmp_path, SMALL.replace("threads = 1", 'threads = [1, 2, "cores", "cpus"]'))
    assert sorted(trial.point["threads"] for trial in trials) == [1] * 4 + [2] * 4 + [4] * 4


def test_systems_take_turns_and_share_seeds(tmp_path):
    trials = plan(tmp_path, SMALL.replace("threads = 1", "threads = [1, 2]"))
    assert [(trial.point["seed"], trial.point["threads"], trial.point["system"]) for trial in trials] == [
        (1, 1, "nbmontage"), (1, 1, "soft"), (1, 2, "soft"), (1, 2, "nbmontage"),
        (2, 1, "soft"), (2, 1, "nbmontage"), (2, 2, "nbmontage"), (2, 2, "soft")]


def test_lists_stand_for_the_pairs_that_exist(tmp_path, capsys):
    trials = plan(tmp_path, '[parameters]\nstructure = ["hash", "queue"]\nsystem = ["soft", "friedman", "lmdb"]')
    assert [trial.label for trial in trials] == ["hash/soft", "queue/friedman"]
    assert "lmdb is not in this build" in capsys.readouterr().err


@pytest.mark.parametrize("system, message", [("nbmontag", r":6: unknown system 'nbmontag'; did you mean 'nbmontage'"),
                                             ("friedman", r"friedman does not go with hash; it goes with queue")])
def test_a_name_that_could_never_run_is_an_error(tmp_path, system, message):
    with pytest.raises(BadInput, match=message):
        plan(tmp_path, SMALL.replace("soft", system))


def test_a_trial_is_known_by_its_workloads_contents_and_not_by_its_folder(tmp_path):
    def first_id(folder, workload):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "w").write_bytes(workload)
        return plan(tmp_path / folder, SMALL + 'ycsb = "w"')[0].id

    assert first_id("a", b"recordcount=1\n") == first_id("b", b"recordcount=1\r\n") != first_id("c", b"recordcount=2\n")
