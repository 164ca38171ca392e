"""Other people's PiBench plug-ins under montage-bench."""
import csv
import io
import os
import re
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import pytest

from support import CONFIGS, await_condition
from test_bench_commands import HASH, PROGRAM, call, complaint_of, heap_dir, row_of  # noqa: F401

SAMPLE = PROGRAM.parents[1] / "tests" / "libsample_plugin.so"
TABLE, LIBRARY = (SAMPLE.with_name(f"libsample_{name}.so") for name in ("table", "library"))
OURS = PROGRAM.parents[1] / "lib" / "libmontage_pibench.so"
PAIR = ["--structure", "plugin", "--system", "pibench"]
BRIEF = ["--heap-size", "32M", "--prefill", 100, "--operations", 3000, "--threads", 2]
EVERYTHING = ["--mix", "get=2,insert=1,remove=1,put=1,rmw=1,scan=1", "--scan-length", 7]


def trial(*arguments, plugin=SAMPLE):
    keys = [] if {"--ycsb", "--key-file"} & set(arguments) else ["--keys", 600]
    return ["run", *PAIR, "--plugin", plugin, *BRIEF, *keys, *arguments]


def quirk(name):
    return dict(env={**os.environ, "QUIRK": name})


def keys_given(folder, *arguments):
    """The 8-byte keys that the sample was asked to insert, in order."""
    assert row_of(*trial(*arguments), env={**os.environ, "INSERTED_KEYS": str(folder / "keys")})["valid"] == "true"
    return [key for (key,) in struct.iter_unpack("<Q", (folder / "keys").read_bytes())]


def failure_of(*arguments, **options):
    result = call(*arguments, **options)
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    assert (result.returncode, row["valid"]) == (1, "false")
    return result.stderr


@pytest.mark.parametrize("plugin", [SAMPLE, OURS], ids=["sample", "ours"])
@pytest.mark.parametrize("key_size, value_size", [(2, 0), (4, 4), (8, 8), (32, 5000)])
def test_correct_plugin_is_valid(plugin, key_size, value_size):
    row = row_of(*trial(*EVERYTHING, "--key-size", key_size, "--value-size", value_size, "--warm-up", "2ms",
                        plugin=plugin))
    assert (row["valid"], row["ops"]) == ("true", "3000") and int(row["final_items"]) > 100


@pytest.mark.parametrize("key_size", [4, 8])
@pytest.mark.parametrize("mix", [[], EVERYTHING])
def test_plugin_with_integer_keys(key_size, mix):
    assert row_of(*trial(*mix, "--key-size", key_size), **quirk("integers"))["valid"] == "true"


@pytest.mark.parametrize("workload", "ADEF")
@pytest.mark.parametrize("name", ["", "integers"])
def test_ycsb(workload, name):
    row = row_of(*trial("--ycsb", CONFIGS / "ycsb" / workload, "--key-size", 8, "--value-size", 8), **quirk(name))
    assert row["valid"] == "true" and (int(row["final_items"]) > 100) == (workload in "DE")


def test_our_hash_table_is_never_asked_to_scan(monkeypatch):
    monkeypatch.setenv("MONTAGE_STRUCTURE", "splithash")
    assert row_of(*trial("--key-size", 8, plugin=OURS))["valid"] == "true"
    result = call(*trial(*EVERYTHING, plugin=OURS))
    assert (result.returncode, result.stdout) == (1, "") and "cannot scan" in result.stderr


def test_what_cannot_be_seen_is_empty():
    row = row_of(*trial("--sync-every", 10))
    for column in ("flushes_per_op", "fences_per_op", "media_blocks_per_op", "heap_used_bytes", "index_bytes", "epochs",
                   "syncs", "empty_syncs", "sync_mean_us"):
        assert row[column] == ""
    assert float(row["ops_per_sec"]) > 0 and float(row["op_p50_us"]) > 0
    assert list(row) == list(row_of("run", *HASH, *BRIEF))


@pytest.mark.parametrize("name, arguments", [
    ("loses", []),
    ("loses", ["--mix", "get=1"]),
    ("loses", ["--keys", "1e12"]),
    ("loses", ["--ycsb", CONFIGS / "ycsb" / "D", "--prefill", 10]),
    ("garbles", []),
    ("garbles", ["--key-size", 8, "--value-size", 8]),
    ("resurrects", []),
    ("stale", ["--mix", "put=1"]),
    ("scans skip", EVERYTHING),
    ("empty scans", EVERYTHING),
])
def test_faulty_plugin_is_invalid(name, arguments):
    assert row_of(*trial(*arguments))["valid"] == "true"
    result = call(*trial(*arguments), **quirk(name))
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    assert (result.returncode, row["valid"], row["ops_per_sec"]) == (1, "false", "")
    assert "failed its check" in result.stderr


@pytest.mark.parametrize("name, words", [
    ("null", "create_tree returned null"),
    ("no update", "neither updates"),
    ("throw in create_tree", "from create_tree: no more room"),
    ("throw in update", "from update: no more room"),
    ("int in scan", "exception of its own type from scan"),
    ("segv in load", "SIGSEGV.* while it was loaded; check that the file is whole"),
    ("abort in create_tree", "SIGABRT.* while its index was created"),
    ("segv in insert", "SIGSEGV.* during the prefill"),
    ("thread in remove", "SIGSEGV.* during the trial"),
    ("exit in find", "exited with status 0 during the trial"),
    ("segv in destructor", "SIGSEGV.* while its index was destroyed"),
    ("illegal in insert", "SIGILL.*an instruction that this processor lacks"),
    ("directory", "while its index was created.*try --pool directory"),
    ("abort in unload", "SIGABRT.* as its process ended"),
])
def test_mishap_is_named(name, words, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "handle_segv=0:detect_leaks=0")
    monkeypatch.setenv("TSAN_OPTIONS", "handle_segv=0")
    complaint = complaint_of(*trial(*EVERYTHING), status=1, **quirk(name))
    assert re.search(words, complaint) and str(SAMPLE) in complaint


@pytest.mark.parametrize("name, fault, habit", [
    ("addresses", r"(get|scan) of key \d+ returned a torn value.*8 bytes \[", "stores a value's address"),
    ("no copy", r"get of key \d+ returned", "never copies the value out"),
    ("inserts succeed", r"holds \d+ items, not|was overwritten", "reports success for every insert"),
    ("removes succeed", r"holds \d+ items, not", "reports success for every removal"),
    ("update inserts", r"holds \d+ items, not", "update inserts too"),
    ("no scan pointer", r"scan of key \d+ returned the wrong number", "never sets its output pointer"),
])
def test_habit_is_named_and_can_be_let_pass(name, fault, habit):
    arguments = trial(*EVERYTHING, "--key-size", 8, "--value-size", 8)
    complaint = failure_of(*arguments, **quirk(name))
    assert re.search(fault, complaint) and habit in complaint and "--check off" in complaint
    assert complaint.count(", so ") == 1
    row = row_of(*arguments, "--check", "off", **quirk(name))
    assert (row["valid"], row["check"], row["final_items"], row["updates"]) == ("unchecked", "off", "", "")
    assert float(row["ops_per_sec"]) > 0


@pytest.mark.parametrize("name", ["no update", "segv in destructor", "abort in unload"])
def test_unchecked_plugin_need_only_last_the_trial(name):
    assert row_of(*trial(*EVERYTHING, "--check", "off"), **quirk(name))["valid"] == "unchecked"


@pytest.mark.parametrize("place, phase", [("load", "while it was loaded"), ("insert", "during the prefill"),
                                          ("remove", "during the trial"), ("destructor", "was destroyed")])
def test_hang_is_ended_and_its_phase_named(place, phase):
    complaint = complaint_of(*trial("--timeout", "2s"), status=1, **quirk(f"hang in {place}"))
    assert "timed out after 2 s" in complaint and phase in complaint


@pytest.mark.parametrize("name, arguments", [("directory", ["--pool", "directory"]), ("pmdk", []),
                                             ("own team", ["--check", "off"]), ("", ["--threads", 5])])
def test_plugin_gets_what_it_counts_on(name, arguments, monkeypatch):
    monkeypatch.delenv("PMEM_IS_PMEM_FORCE", raising=False)
    assert float(row_of(*trial(*arguments), **quirk(name))["ops_per_sec"]) > 0


def test_scattered_keys_are_pibenchs(tmp_path):
    keys = keys_given(tmp_path, "--key-shape", "scattered", "--key-size", 8, "--prefill", 600, "--mix", "get=1")
    assert set(keys) == {number * 11400714819323198393 % 2**64 for number in range(1, 601)}
    for size in (4, 8, 16):
        assert row_of(*trial(*EVERYTHING, "--key-shape", "scattered", "--key-size", size))["valid"] == "true"


def test_label_and_guarantee():
    plain, named = row_of(*trial()), row_of(*trial("--label", "My, tree", "--guarantee", "none"))
    assert (plain["guarantee"], plain["label"]) == ("strict", named["plugin"])
    assert (named["guarantee"], named["label"]) == ("none", "My, tree")
    assert row_of("run", *HASH, *BRIEF, "--check", "off")["valid"] == "true"


def test_hash_table_with_libraries_that_it_did_not_link(tmp_path):
    assert re.search("sample_library_is_there.*--preload", complaint_of(*trial(plugin=TABLE)))
    assert "cannot preload libnone.so" in complaint_of(*trial("--preload", "libnone.so", plugin=TABLE))
    preloads = ["--preload", LIBRARY, "--preload", "libm.so.6"]
    row = row_of(*trial(*preloads, plugin=TABLE), cwd=tmp_path)
    assert (row["valid"], row["key_size"], row["preload"]) == ("true", "8", "libsample_library.so:libm.so.6")
    assert os.listdir(tmp_path) == []
    assert "has no scan" in complaint_of(*trial(*preloads, *EVERYTHING, plugin=TABLE))
    assert "update changes nothing" in failure_of(*trial(*preloads, "--mix", "put=1", plugin=TABLE))


RECOVERY = ["recover", *PAIR, "--items", 500, "--heap-size", "32M", "--threads", 2, "--plugin"]


@pytest.mark.parametrize("plugin", [[SAMPLE], [TABLE, "--preload", LIBRARY]], ids=["tree", "table"])
def test_recovery_after_a_kill(plugin):
    row = row_of(*RECOVERY, *plugin, **quirk("recovers"))
    assert (row["valid"], row["recovered"], row["scan_seconds"]) == ("true", "500", "")
    assert float(row["total_seconds"]) > 0 and row["plugin"].startswith(plugin[0].name)


def test_faulty_recovery():
    assert re.search(r"499 items, not 500: a get of key \d+", failure_of(*RECOVERY, SAMPLE, **quirk("recovers most")))
    row = row_of(*RECOVERY, SAMPLE, "--check", "off", **quirk("recovers most"))
    assert (row["valid"], row["recovered"]) == ("unchecked", "499")
    assert "while it recovered" in complaint_of(*RECOVERY, SAMPLE, "--timeout", 2, status=1, **quirk("recovers never"))


def test_chatter_goes_to_standard_error():
    for dry_run in ([], ["--dry-run"]):
        result = call(*trial(*dry_run), **quirk("chatty"))
        header, row = csv.reader(io.StringIO(result.stdout))
        assert result.returncode == 0 and len(header) == len(row)
        assert all(word in result.stderr and word not in result.stdout for word in ("printf", "cout", "write\n"))


@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
def test_file_that_is_no_plugin(dry_run, tmp_path):
    (tmp_path / "empty.so").touch()
    os.mkfifo(tmp_path / "fifo")
    library = next(line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines() if "/libc" in line)
    for file, words in [("no such.so", "No such file"), (tmp_path, "not a file"), (tmp_path / "fifo", "not a file"),
                        (tmp_path / "empty.so", "too short"), (__file__, "invalid ELF header"),
                        (library, "no symbol create_tree"), ("", "--plugin is missing")]:
        assert words in complaint_of(*trial(*dry_run, plugin=file))


def test_cell_follows_the_contents(tmp_path):
    for folder, plugin in (("a", SAMPLE), ("b", OURS), ("c", SAMPLE)):
        (tmp_path / folder).mkdir()
        shutil.copy(plugin, tmp_path / folder / "=index.so")
    a, b, c = (row_of(*trial(plugin="=index.so"), cwd=tmp_path / folder) for folder in "abc")
    assert a["plugin"] == a["label"] == c["plugin"] != b["plugin"] == b["label"]
    assert a["plugin"].startswith("'=index.so#")
    assert row_of(*trial("--dry-run", plugin=tmp_path / "b" / "=index.so"))["plugin"] == b["plugin"]
    assert row_of("run", *HASH, *BRIEF, "--plugin", SAMPLE)["plugin"] == ""


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_killed_trial_leaves_no_pool(heap_dir, kill, number):  # noqa: F811
    arguments = map(str, trial("--mix", "get=1", "--seconds", 100, "--operations", "1e12"))
    with subprocess.Popen([PROGRAM, *arguments], stdout=subprocess.PIPE, start_new_session=True) as process:
        await_condition(lambda: list(heap_dir.glob("*/pool.log")))
        kill(process.pid, number)
        assert process.communicate(timeout=60)[0] == b""
    assert os.listdir(heap_dir) == []


def test_what_a_plugin_cannot_do():
    assert "does not recover" in complaint_of(*RECOVERY, SAMPLE, "--guarantee", "none")
    assert "one size of value" in complaint_of(*trial("--value-size-min", 8))
    assert "delay" in complaint_of(*trial("--fence-delay", "1us"))
    result = call("crash", *PAIR, "--engine", "simulator", "--plugin", SAMPLE)
    assert result.returncode == 2 and "a plug-in does not run under the simulator" in result.stderr


def test_plugin_would_escape_durable_caches():
    row = row_of(*trial("--caches", "durable", "--dry-run"))
    assert row["fits"] == "false" and row["reason"] in complaint_of(*trial("--caches", "durable"))


def test_only_a_plugin_that_starts_threads_has_a_background_cpu():
    assert row_of(*trial())["background_cpu"] == ""
    assert row_of(*trial(plugin=OURS))["background_cpu"] in ("own", "shared")
