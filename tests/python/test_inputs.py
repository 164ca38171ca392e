"""Workload files, plug-ins, key files and traces in a sweep."""

import os

import pytest

ONE = 'name = "small"\n[parameters]\nstructure = "hash"\nsystem = "soft"\n'
PLUGIN = ONE.replace("hash", "plugin").replace("soft", "pibench")


def write(lab, **files):
    for name, data in files.items():
        (lab.folder / name).parent.mkdir(exist_ok=True)
        (lab.folder / name).write_bytes(data)


def cells(lab, column):
    return sorted(row[column] for row in lab.rows())


@pytest.mark.parametrize("flag", ["ycsb", "plugin", "key_file", "replay"])
def test_files_of_one_name_are_two_points_and_copies_are_one(lab, monkeypatch, flag):
    config = PLUGIN if flag == "plugin" else ONE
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


@pytest.mark.parametrize("flag", ["key-file", "replay"])
def test_a_terabyte_is_known_by_its_size_and_samples(lab, flag):
    config, statuses = f'{ONE}{flag} = "huge"', []
    with open(lab.folder / "huge", "wb", buffering=0) as file:
        for size, last in ((2**40, b"a"), (2**40, b"a"), (2**40, b"b"), (2**40 + 1, b"a")):
            os.pwrite(file.fileno(), last, size - 1)
            statuses.append(lab.sweep(config))
    (lab.folder / "huge").unlink()
    assert statuses == [0, 0, 2, 2] and len(lab.launched()) == 1


def test_a_replay_has_time_for_its_whole_trace(lab):
    with open(lab.folder / "trace", "wb") as file:
        file.truncate(90 * 10**9)
    assert lab.sweep(ONE + 'replay = "trace"', "--dry-run") == 0 and "about 1 h 0 min" in lab.stdout
    assert lab.sweep(ONE + 'replay = "trace"\nseconds = 50\nprefill = 0', "--dry-run") == 0 and "50 s" in lab.stdout
    (lab.folder / "trace").unlink()


@pytest.mark.parametrize("line, fault", [('replay = "pipe"', "pipe is not a regular file"),
                                         ('key-file = "absent"', "absent is missing; check 'key-file'"),
                                         ('preload = "./absent.so"', "absent.so is missing; check 'preload'")])
def test_a_file_that_trials_cannot_read_is_refused_before_any_runs(lab, line, fault):
    write(lab, p=b"1")
    os.mkfifo(lab.folder / "pipe")
    assert lab.sweep(f'{PLUGIN}plugin = "p"\n{line}') == 2 and fault in lab.stderr and not lab.launched()


def test_libraries_are_preloaded_together_and_a_rebuilt_one_is_noticed(lab):
    write(lab, p=b"1", **{"lib/b.so": b"1"})
    config = PLUGIN + 'plugin = "p"\npreload = [["a.so", "lib/b.so"], "c.so"]'
    assert lab.sweep(config) == 0 and cells(lab, "preload") == ["a.so:b.so", "c.so"]
    assert f"--preload a.so --preload {lab.folder}/lib/b.so" in " ".join(lab.launched()[0])
    write(lab, **{"lib/b.so": b"2"})
    assert lab.sweep(config) == 2 and "parameters or files" in lab.stderr


def test_unchecked_rows_are_results_and_a_plug_ins_keys_leave_the_others_alone(lab):
    write(lab, p=b"1")
    config = ONE.replace('"hash"', '["hash", "plugin"]').replace('"soft"', '["soft", "pibench"]')
    config += 'plugin = "p"\ncheck = ["on", "off"]\nlabel = "Mine"\n'
    for timeout in ("1s", "2s"):
        assert lab.sweep(f'{config}timeout = "{timeout}"', "--retry-failed") == 0
        assert "3 trials succeeded, 0 failed" in lab.stderr and "1 trial ran with the check off" in lab.stderr
    assert sorted((row["label"], row["valid"], bool(row["ops_per_sec"])) for row in lab.rows()) == [
        ("Mine", "true", True), ("Mine", "unchecked", True), ("SOFT", "true", True)]
    assert len(lab.launched()) == 3
