"""Loads, key files, traces and the measures of `run`, as a user asks for them."""
import os
import random
import struct
import subprocess
import sys

import pytest

from test_bench_commands import HASH, PAIRS, complaint_of, flags_of, heap_dir, name_of, row_of  # noqa: F401
from test_bench_plugins import PAIR, SAMPLE, keys_given

TREE = ["--structure", "btree", "--system", "nbmontage"]
SMALL = ["--heap-size", "48M", "--buckets", 64]
PLUGIN = [*PAIR, "--plugin", SAMPLE, "--heap-size", "32M"]
SCANNING = ["--mix", "get=2,insert=1,remove=1,put=1,scan=1", "--operations", 3000, "--threads", 2, "--value-size", 20]
MAPS = [pair for pair in PAIRS if pair["shape"].endswith("map") and pair["system"] != "null"]
NUMBERS = [0, 7, 2**32, 2**64 - 1, *range(1000, 9000, 37)]


def sosd(keys, width="Q"):
    return struct.pack(f"<Q{len(keys)}{width}", len(keys), *keys)


def written(folder, contents, name="file"):
    (folder / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return folder / name


def saved_forms(lines, header):
    text = "\r\n".join([header, *lines]) + "\r\n"
    return ["\n".join(lines), "\r".join(lines), text, text + "\r\n\x1a", text.encode("utf-8-sig"),
            text.encode("utf-16"), text.encode("utf-32")]


def trace_and_outcome(rows=3000):
    """The rows, and what a cache without eviction makes of them: its items, and the updates that took effect."""
    generator, lines, held, updates = random.Random(1), [], set(), 0
    for time in range(rows):
        key = generator.choice(["k", "a,b:", "long" * 20]) + str(generator.randrange(60))
        verb = generator.choice("get gets set add replace cas append prepend delete incr decr".split())
        lines.append(f"{time},{key},{len(key)},{generator.choice([0, 3, 9, 100, 5000])},7,{verb},0")
        updates += verb == "set" or (key not in held if verb == "add" else key in held and "get" not in verb)
        held = held | {key} if verb in ("set", "add") else held - {key} if verb == "delete" else held
    return lines, (str(rows), str(len(held)), str(updates), "true")


def outcome(row):
    return row["ops"], row["final_items"], row["updates"], row["valid"]


@pytest.mark.parametrize("pair", MAPS, ids=name_of)
def test_every_map_takes_keys_and_values_of_many_sizes(pair, tmp_path):
    names = written(tmp_path, "\n".join(f"{'é' * (number % 9)}user{number}" for number in range(300)))
    row = row_of("run", *flags_of(pair), *SMALL, "--key-file", names, "--value-size-min", 0, "--value-size", 600,
                 "--operations", 2000)
    assert (row["valid"], row["keys"], row["value_size_min"]) == ("true", "300", "0")


@pytest.mark.parametrize("subject", [TREE, PLUGIN, [*TREE, "--transaction-size", 4]])
@pytest.mark.parametrize("threads", [1, 3])
def test_load_inserts_each_key_once(subject, threads):
    row = row_of("run", *SMALL, *subject, "--load", "--prefill", 1001, "--keys", 1001, "--threads", threads,
                 "--seconds", 5, "--samples", 4, "--value-size", 8)
    assert outcome(row) == ("1001", "1001", "1001", "true")
    assert (row["load"], row["prefill"], row["seconds"]) == ("true", "1001", "")
    rates = [float(rate) for rate in row["ops_per_sec_samples"].split()]
    assert len(rates) == 4 and sum(rates) / 4 == pytest.approx(float(row["ops_per_sec"]), rel=0.01)


def test_ycsb_can_load_and_vary(tmp_path):
    file = written(tmp_path, "recordcount=500\ndotransactions=false\ninsertorder=ordered\nfieldcount=1\nfieldlength=8")
    assert keys_given(tmp_path, "--ycsb", file, "--key-size", 8, "--prefill", 500, "--threads", 1) == [*range(1, 501)]
    file = written(tmp_path, "recordcount=500\noperationcount=900\nfieldcount=1\nreadallfields=false\n"
                             "minfieldlength=9\n"
                             "fieldlengthdistribution=uniform\nrequestdistribution=hotspot\nhotspotopnfraction=0.9")
    row = row_of("run", *TREE, *SMALL, "--ycsb", file)
    assert [row[name] for name in ("valid", "value_size_min", "skew", "hot_operations")] == ["true", "9", "0.2", "0.9"]


@pytest.mark.parametrize("contents", [sosd(sorted(NUMBERS * 2)), *saved_forms([*map(str, NUMBERS)], "key"),
                                      "".join(f'"{number}",\n' for number in NUMBERS)], ids=lambda _: "")
def test_plugin_gets_the_keys_of_the_file(contents, tmp_path):
    keys = keys_given(tmp_path, "--key-file", written(tmp_path, contents), "--load", "--prefill", len(NUMBERS))
    assert sorted(keys) == sorted(NUMBERS)


def test_some_keys_are_taken_from_all_over_the_file(tmp_path):
    for contents in (sosd(range(10_000), "I"), sosd([0] * 9000 + [*range(10_000)])):
        keys = keys_given(tmp_path, "--key-file", written(tmp_path, contents), "--load", "--keys", 10, "--prefill", 10)
        assert sorted(keys) == [*range(0, 10_000, 1000)]


@pytest.mark.parametrize("subject", [TREE, PLUGIN])
@pytest.mark.parametrize("contents", [sosd(NUMBERS), "key\r\n" + "\r\n".join(f"u{number}@x" for number in NUMBERS)],
                         ids=["numbers", "names"])
def test_scans_over_the_keys_of_a_file(subject, contents, tmp_path):
    row = row_of("run", *SMALL, *subject, *SCANNING, "--key-file", written(tmp_path, contents))
    assert (row["valid"], row["keys"], row["key_file"]) == ("true", str(len(NUMBERS)), "file")


@pytest.mark.parametrize("contents, arguments, words", [
    (sosd(NUMBERS)[:-3], [], f"ends at offset {5 + 8 * len(NUMBERS)}"),
    (sosd([]), [], "no keys"),
    ("", [], "no keys"),
    ("key\n1\n2\n\n3x\n4", [], "file:5: '3x'"),
    ("1\r\n-2\r\n3", [], "file:2: '-2'"),
    (f"1\n{2**64}", [], "file:2:"),
    ("1.5\n2.5", [], "file:1:"),
    ("ann\nb\0b", [], "file:2:"),
    ("ann\n" + "b" * 2000, [], "file:2:"),
    (b"\x28\xb5\x2f\xfd\x04\x58\x01\x02", [], "compressed"),
    ("1\n2\n2", ["--keys", 3], "only 2 distinct"),
    ("1\n300", ["--key-size", 1], "do not fit"),
], ids=lambda _: "")
def test_broken_key_file(contents, arguments, words, tmp_path):
    assert words in complaint_of("run", *TREE, "--key-file", written(tmp_path, contents), *arguments)


@pytest.mark.parametrize("subject", [HASH, TREE, PLUGIN, [*TREE, "--key-size", 8, "--value-size", 8]])
@pytest.mark.parametrize("threads", [1, 3])
def test_replay_keeps_each_keys_order(subject, threads, tmp_path):
    lines, expected = trace_and_outcome()
    row = row_of("run", *SMALL, *subject, "--threads", threads, "--replay", written(tmp_path, "\n".join(lines)))
    assert outcome(row) == expected and (row["replay"], row["prefill"], row["seconds"]) == ("file", "0", "")


def test_trace_reads_the_same_however_it_was_saved(tmp_path):
    lines, expected = trace_and_outcome()
    for contents in saved_forms(lines, "timestamp,key,key size,value size,client id,operation,TTL"):
        assert outcome(row_of("run", *HASH, *SMALL, "--replay", written(tmp_path, contents))) == expected
    row = row_of("run", *HASH, *SMALL, "--replay", tmp_path / "file", "--operations", 100)
    assert outcome(row) == trace_and_outcome(100)[1]


def test_replay_goes_on_through_its_batches(tmp_path):
    file = written(tmp_path, "0,a,1,1,0,add,0\n" + "0,b,1,1,0,get,0\n" * 500_000 + "0,a,1,1,0,cas,0\n")
    assert outcome(row_of("run", *HASH, *SMALL, "--replay", file)) == ("500002", "1", "2", "true")


@pytest.mark.parametrize("row", ["1,k,1,5,0,fetch,0", "1,k,1,5", "1,k,1,five,0,set,0", "1,k,1,-5,0,set,0",
                                 "1,k,1,9999999,0,set,0", "1,,0,5,0,set,0", "9,1,k,1,5,0,set,0", "x,k,1,5,0,set,0"])
@pytest.mark.parametrize("before", [0, 2])
def test_broken_trace(row, before, tmp_path):
    file = written(tmp_path, "0,k,1,5,0,set,0\n" * before + row)
    assert f"file:{before + 1}: " in complaint_of("run", *HASH, "--replay", file, "--dry-run")


@pytest.mark.parametrize("arguments, words", [
    (["--distribution", "selfsimilar", "--skew", 0.8], "up to 0.5"),
    (["--distribution", "hotspot", "--skew", 20], "from 0 to 1"),
    (["--skew", -1], "not negative"),
    (["--value-size-min", 2000], "--value-size-min"),
    (["--load", "--keys", 5, "--prefill", 6], "needs 6 distinct keys"),
    (["--replay", "/dev/null"], "not a regular file"),
    (["--replay", __file__, "--load"], "leave out --load"),
])
def test_refusals(arguments, words):
    assert words in complaint_of("run", *HASH, *arguments)


def test_write_amplification_is_of_the_bytes_that_took_effect():
    row = row_of("run", *HASH, *SMALL, "--keys", 100, "--mix", "put=1,get=1", "--operations", 2000, "--value-size", 96)
    written_bytes = float(row["media_blocks_per_op"]) * 256 * 2000
    assert float(row["write_amplification"]) == pytest.approx(written_bytes / (int(row["updates"]) * 128), rel=1e-4)
    assert 800 < int(row["updates"]) < 1200 and row["get_p50_us"] and not row["remove_p50_us"]
    row = row_of("run", *HASH, *SMALL, "--keys", 100, "--mix", "get=1", "--operations", 100)
    assert (row["updates"], row["write_amplification"]) == ("0", "")


def test_trial_beside_busy_programs_is_starved():
    def on_one_cpu():
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    spin = [sys.executable, "-Sc", "print(flush=True)\nwhile True: pass"]
    rivals = [subprocess.Popen(spin, preexec_fn=on_one_cpu, stdout=subprocess.PIPE) for _ in range(2)]
    try:
        for rival in rivals:
            rival.stdout.readline()
        row = row_of("run", *HASH, *SMALL, "--keys", 100, "--mix", "get=1", "--seconds", 0.3, preexec_fn=on_one_cpu)
    finally:
        for rival in rivals:
            rival.kill()
            rival.communicate()
    assert (row["valid"], row["starved"]) == ("true", "true") and 0 < float(row["cpu_share"]) < 0.8
