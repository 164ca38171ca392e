import pytest
from hypothesis import given, strategies

from montage_common.program import BadInput
from montage_sweep import config
from montage_sweep.plan import make_trials, paper_threads
from support import SMALL

PAIRS = {("hash", "nbmontage"), ("hash", "soft"), ("hash", "dram"), ("queue", "nbmontage"), ("queue", "friedman"),
         ("plugin", "pibench")}


def plan(tmp_path, text, **machine):
    (tmp_path / "c.toml").write_text(text)
    machine = {"cpus": "4", "cores": "2", "packages": "1", **machine}
    return make_trials(config.load(tmp_path / "c.toml", "quick"), PAIRS, lambda: machine, {"lmdb": "no liblmdb"})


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
    assert "lmdb is not in this build of montage-bench, and is left out: no liblmdb" in capsys.readouterr().err


@pytest.mark.parametrize("system, message", [("nbmontag", r":6: unknown system 'nbmontag'; did you mean 'nbmontage'"),
                                             ("friedman", r"friedman does not go with hash; it goes with queue")])
def test_a_name_that_could_never_run_is_an_error(tmp_path, system, message):
    with pytest.raises(BadInput, match=message):
        plan(tmp_path, SMALL.replace("soft", system))


def test_a_structure_may_be_listed_for_a_system_that_is_left_out(tmp_path):
    trials = plan(tmp_path, '[parameters]\nstructure = ["hash", "queue"]\nsystem = ["soft", "lmdb"]')
    assert [trial.label for trial in trials] == ["hash/soft"]


@pytest.mark.parametrize("machine, threads", [({"package_cpus": "40"}, 40), ({}, 22)])
def test_a_package_is_what_the_machine_says_or_else_its_share(tmp_path, machine, threads):
    config = SMALL.replace("threads = 1", 'threads = "package"')
    trials = plan(tmp_path, config, cpus="44", cores="22", packages="2", **machine)
    assert {trial.point["threads"] for trial in trials} == {threads}


def test_plug_ins_take_turns_with_the_other_systems(tmp_path):
    trials = plan(tmp_path, '[parameters]\nstructure = ["hash", "plugin"]\nsystem = ["soft", "pibench"]\n'
                            'plugin = ["a.so", "b.so"]')
    assert [(trial.round, trial.point.get("plugin")) for trial in trials] == [
        (0, None), (0, str(tmp_path / "a.so")), (0, str(tmp_path / "b.so"))]


def test_a_plug_in_that_nothing_would_load_is_an_error(tmp_path):
    with pytest.raises(BadInput, match="add the structure plugin"):
        plan(tmp_path, SMALL + 'plugin = "a.so"')
