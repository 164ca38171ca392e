"""Workload files and plug-ins in a sweep."""

import pytest

ONE = 'name = "small"\n[parameters]\nstructure = "hash"\nsystem = "soft"\n'
PLUGIN = ONE.replace("hash", "plugin").replace("soft", "pibench")


def write(lab, **files):
    for name, data in files.items():
        (lab.folder / name).parent.mkdir(exist_ok=True)
        (lab.folder / name).write_bytes(data)


def cells(lab, column):
    return sorted(row[column] for row in lab.rows())


@pytest.mark.parametrize("config, flag", [(ONE, "ycsb"), (PLUGIN, "plugin")], ids=["ycsb", "plugin"])
def test_files_of_one_name_are_two_points_and_copies_are_one(lab, monkeypatch, config, flag):
    write(lab, **{"a/w": b"recordcount=1\n", "b/w": b"recordcount=2\n", "c/w": b"recordcount=1\n"})
    assert lab.sweep(f'{config}{flag} = "a/w"') == 0 and cells(lab, flag) == ["w"]
    monkeypatch.setenv("FAKE_FAULTS", "crash:soft crash:pibench")
    assert lab.sweep(f'{config}{flag} = ["a/w", "b/w", "c/w"]') == 1
    assert cells(lab, flag) == ["a/w", "b/w"] and len(lab.launched()) == 2


def test_names_that_a_cell_cannot_tell_apart_get_digests(lab):
    write(lab, **{"w x": b"recordcount=1\n", "w  x": b"recordcount=2\n"})
    assert lab.sweep(ONE + 'ycsb = ["w x", "w  x"]') == 0
    assert len(set(cells(lab, "ycsb"))) == 2 and all(cell.startswith("w x#") for cell in cells(lab, "ycsb"))


def test_a_workload_is_known_by_its_contents_and_not_by_its_folder(lab):
    write(lab, **{"a/w": b"recordcount=1\n", "b/w": b"recordcount=1\r\n", "c/w": b"recordcount=2\n"})
    assert [lab.sweep(f'{ONE}ycsb = "{folder}/w"') for folder in "abc"] == [0, 0, 2]
    assert len(lab.launched()) == 1


@pytest.mark.parametrize("rebuilt", [b"\x7fELF\xff2\n", b"\x7fELF\xff1\r"])
def test_a_rebuilt_plug_in_is_not_taken_for_the_old_one(lab, rebuilt):
    write(lab, p=b"\x7fELF\xff1\n")
    assert lab.sweep(PLUGIN + 'plugin = "p"') == 0
    write(lab, p=rebuilt)
    assert lab.sweep(PLUGIN + 'plugin = "p"') == 2 and "parameters or files" in lab.stderr


def test_a_file_that_changes_during_the_sweep_stops_it(lab, monkeypatch):
    write(lab, p=b"1")
    monkeypatch.setenv("FAKE_FAULTS", "rebuild:pibench")
    assert lab.sweep(PLUGIN + 'plugin = "p"') == 1
    assert "changed during the sweep" in lab.stderr and not lab.rows()


def test_only_the_benchmark_judges_a_workload(lab):
    write(lab, w=b"# \xe9quilibr\xe9e" + b" " * 2**20 + b"\nrecordcount=1\n")
    assert lab.sweep(ONE + 'ycsb = "w"') == 0


def test_a_name_like_a_formula_is_escaped_once(lab):
    write(lab, **{"=1+1": b"recordcount=1\n"})
    assert lab.sweep(ONE + 'ycsb = "=1+1"') == 0
    assert ",'=1+1," in lab.csv.read_text() and cells(lab, "ycsb") == ["=1+1"]


@pytest.mark.parametrize("length, estimate", [(b"maxexecutiontime=80", "80 s"), (b"operationcount=300000000", "10 min"),
                                              (b"maxexecutiontime=600\noperationcount=1000000", "2 s")])
def test_the_estimate_follows_the_workloads_own_length(lab, length, estimate):
    write(lab, w=b"recordcount=1\n" + length)
    assert lab.sweep(ONE + 'ycsb = "w"', "--dry-run") == 0 and f"about {estimate}\n" in lab.stdout
