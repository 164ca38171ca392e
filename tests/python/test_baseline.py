"""Two builds or plug-ins that take turns within one sweep."""

import pytest

from montage_common.table import read_table
from support import SMALL, write_stand_in

PLUGINS = SMALL.replace('"hash"', '["hash", "plugin"]').replace('"nbmontage"', '"pibench"')


@pytest.fixture
def plugins(lab):
    (lab.folder / "old").mkdir()
    for name in ("a.so", "b.so", "old/a.so", "old/c.so"):
        (lab.folder / name).write_text(name)


def baseline_rows(lab):
    return read_table(lab.out / "baseline" / "small.csv").rows


def test_two_builds_alternate_and_each_goes_first_as_often(lab):
    other = write_stand_in(lab.folder / "other bench", "fake_bench.py")
    other.write_text(other.read_text().replace('"$@"', '"$@" --build other'))
    assert lab.sweep(SMALL, f"--baseline-bench={other}") == 0
    assert [(system, "other" in words) for _, system, *words in lab.launched()] == [
        ("nbmontage", False), ("nbmontage", True), ("soft", False), ("soft", True),
        ("soft", True), ("soft", False), ("nbmontage", True), ("nbmontage", False)]
    rows = lab.rows() + baseline_rows(lab)
    assert [len({row[name] for row in rows}) for name in ("experiment", "build_id", "sweep_id")] == [1, 2, 1]
    assert f"montage-plot '{lab.out}' --compare '{lab.out}/baseline'" in lab.stderr


def test_a_plug_in_takes_turns_with_its_namesake_and_the_rest_run_once(lab, plugins):
    assert lab.sweep(PLUGINS + 'plugin = ["a.so", "b.so"]', "--baseline-plugin=old/a.so", "--report") == 0
    assert (len(lab.rows()), [row["plugin"] for row in baseline_rows(lab)]) == (6, ["a.so"] * 2)
    ends = [next((word for word in words if word.endswith(".so")), words[1]) for words in lab.launched()]
    assert ends[:6] == ["soft", "100%j/a.so", "100%j/old/a.so", "100%j/b.so", "report", "report"]


@pytest.mark.parametrize("config, message", [(PLUGINS + 'plugin = ["a.so", "b.so"]', "has several plug-ins"),
                                             (SMALL, "no point loads a plug-in")], ids=["several", "none"])
def test_a_baseline_must_stand_for_one_plug_in(lab, plugins, config, message):
    assert lab.sweep(config, "--baseline-plugin=old/c.so") == 2 and message in lab.stderr and not lab.launched()


def test_after_a_rebuild_the_baseline_runs_again_too(lab, plugins):
    config, baseline = PLUGINS + 'plugin = "a.so"', "--baseline-plugin=old/c.so"
    assert lab.sweep(config, baseline) == lab.sweep(config, baseline) == 0 and len(lab.launched()) == 6
    (lab.folder / "a.so").write_text("rebuilt")
    assert lab.sweep(config, baseline, "--set-aside") == 0 and len(lab.launched()) == 12
    assert len({row["sweep_id"] for row in lab.rows() + baseline_rows(lab)}) == 1
    assert len(list(lab.out.rglob("earlier-1/small.csv"))) == 2


def test_a_baseline_cannot_join_a_finished_sweep(lab, plugins):
    assert lab.sweep(PLUGINS + 'plugin = "a.so"') == 0
    assert lab.sweep(PLUGINS + 'plugin = "a.so"', "--baseline-plugin=old/a.so") == 2
    assert "cannot take turns" in lab.stderr and len(lab.rows()) == 4
