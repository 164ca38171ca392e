"""Counts and crash tests from traces, on the plug-in of tests/trace and on our own pairs."""
import csv
import io
import os
import re
import subprocess
from pathlib import Path

import pytest

from test_bench_commands import PROGRAM, call, complaint_of, heap_dir, rows_of  # noqa: F401

PLANTED = PROGRAM.parents[1] / "tests" / "libplanted_plugin.so"
STRIPPED = PLANTED.with_name("libplanted_plugin_stripped.so")
SOURCE = Path(__file__).parents[1] / "trace" / "planted_plugin.cpp"
PROCESSOR = Path("/proc/cpuinfo").read_text()
PLUGIN = ["--structure", "plugin", "--system", "pibench", "--heap-size", "8M", "--plugin"]

pytestmark = pytest.mark.skipif("clwb" not in PROCESSOR, reason="the plug-in uses clwb")

NO_WRITE_BACK = "never written back"
NO_FENCE = "written back but not fenced"
OVERTAKEN = "in the wrong order: a later store persisted first"
TOO_EARLY = "in the wrong order: it persisted"


def lines_marked(mark):
    lines = {number for number, line in enumerate(SOURCE.read_text().splitlines(), 1) if f"[{mark}]" in line}
    assert lines
    return lines


def line_after(label, report):
    return int(re.search(rf"{label} planted_plugin\.cpp:(\d+) in ", report)[1])


def row_in(result):
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    return row


def crash(planted, *arguments, plugin=PLANTED, crashes=400, **variables):
    return call("crash", *PLUGIN, plugin, "--operations", 150, "--crashes", crashes, *arguments,
                env={**os.environ, "PLANTED": planted, **variables})


def violation(planted, *arguments, **options):
    result = crash(planted, *arguments, **options)
    assert (result.returncode, row_in(result)["violations"]) == (1, "1"), result.stderr
    return result.stderr


def assert_passes(result, crashes):
    assert (result.returncode, result.stderr) == (0, "")
    row = row_in(result)
    assert (row["crashes"], row["violations"], row["undecided"]) == (str(crashes), "0", "0")
    return row


def test_correct_plugin_passes_at_every_place_and_in_recovery():
    row = assert_passes(crash("", crashes=600), 600)
    assert int(row["crashes_in_recovery"]) > 20 and row["places_crashed"] == row["places"]
    assert (row["engine"], row["key_size"], row["value_size"]) == ("trace", "8", "8")


@pytest.mark.parametrize("way", ["clflush", "locked-instruction", "msync", "libpmem", "stream", "helper-thread",
                                 "whole-line", "growing-file"])
def test_other_correct_ways_to_persist_pass(way):
    if way == "whole-line" and "movdir64b" not in PROCESSOR:
        pytest.skip("this processor has no movdir64b")
    assert_passes(crash(way, crashes=120), 120)


@pytest.mark.parametrize("arguments", [["--pool", "directory"], ["--prefill", 3000], ["--keys", 3]])
def test_correct_plugin_passes_with(arguments):
    assert_passes(crash("", *arguments, crashes=40), 40)


@pytest.mark.parametrize("fault, lack, mark", [
    ("node-not-written-back", NO_WRITE_BACK, "node"),
    ("node-not-fenced", NO_FENCE, "node"),
    ("node-written-back-late", OVERTAKEN, "node"),
    ("link-not-written-back", NO_WRITE_BACK, "link"),
    ("link-not-fenced", NO_FENCE, "link"),
    ("write-back-too-short", NO_WRITE_BACK, None),
    ("write-back-too-early", NO_WRITE_BACK, None),
    ("fence-too-early", NO_FENCE, None),
    ("key-before-value", TOO_EARLY, None),
    ("wide-store", "torn", None),
    ("stream-not-fenced", NO_FENCE, None),
    ("resize-not-written-back", NO_WRITE_BACK, None),
    ("allocator-not-written-back", NO_WRITE_BACK, None),
    ("undo-not-written-back", NO_WRITE_BACK, None),
    ("creation-not-written-back", NO_WRITE_BACK, None),
    ("recovery-not-written-back", NO_WRITE_BACK, None),
    ("recovery-out-of-order", TOO_EARLY, None),
])
def test_planted_fault_is_found_and_blamed(fault, lack, mark):
    report = violation(fault, "--timeout", "1s", crashes=1000)
    assert f"cause: a store was {lack}" in report
    assert line_after("stored at", report) in lines_marked(mark or fault), report
    assert (", and again " in report) == fault.startswith("recovery")


def test_report_gives_callers_the_overtaking_store_and_a_command_that_repeats_it():
    report = violation("node-not-fenced")
    assert line_after("overtaken by the store at", report) in lines_marked("link")
    assert re.search(r"called from planted_plugin\.cpp:\d+ in (planted::Table::)?insert\n", report)
    assert "written back at planted_plugin.cpp" in report and "harness::" not in report
    again = subprocess.run(["sh", "-c", report.split("replay: ")[1]], capture_output=True, text=True, timeout=120,
                           env={**os.environ, "PLANTED": "node-not-fenced", "PATH": f"{PROGRAM.parent}:/usr/bin:/bin"})
    assert again.stderr == report


def test_hang_is_a_violation():
    report = violation("lock-not-cleared", "--timeout", "1s")
    assert "it hung for 1 s" in report and any(f"cpp:{line} in" in report for line in lines_marked("waits"))
    assert line_after("stored at", report) in lines_marked("lock-not-cleared")


def test_signal_in_recovery_is_a_violation():
    report = violation("recovery-aborts")
    assert "as it opened: it crashed with signal 6" in report and "in planted::Table::recover" in report
    assert "even on a pool that was closed cleanly" in report


def test_without_debug_information_the_library_symbol_and_offset_are_given():
    report = violation("link-not-fenced", plugin=STRIPPED)
    offset = re.search(r"stored at libplanted_plugin_stripped\.so\+(0x[0-9a-f]+) in planted::Table::add\n", report)[1]
    place = subprocess.run(["addr2line", "-e", PLANTED, offset], capture_output=True, text=True).stdout
    assert int(re.search(r":(\d+)", place)[1]) in lines_marked("link")


@pytest.mark.parametrize("habit, reason", [
    ("system-call", "the log is incomplete: a system call"),
    ("volatile", "it maps no file"),
    ("elsewhere", "it keeps data in"),
    ("forgetful", "does not recover even a pool that it closed"),
])
def test_no_verdict(habit, reason, tmp_path):
    result = crash(habit, ELSEWHERE=str(tmp_path / "pool"))
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("montage-bench: no verdict: ") and reason in result.stderr


def require_built(system):
    pairs = [pair for pair in rows_of("list") if pair["system"] == system]
    if not pairs:
        pytest.skip(f"this build has no {system}")
    return ["--structure", pairs[0]["structure"], "--system", system]


@pytest.mark.parametrize("system", ["pmemobj", "clevel"])
def test_systems_on_libpmemobj_pass(system):
    assert_passes(call("crash", "--engine", "trace", *require_built(system), "--heap-size", "16M", "--prefill", 20,
                       "--operations", 300, "--crashes", 64), 64)


@pytest.mark.parametrize("arguments, words", [
    (["--structure", "queue", "--system", "nbmontage"], "is no map"),
    ([*PLUGIN, PLANTED, "--threads", 2], "one client thread"),
    ([*PLUGIN, PLANTED, "--mix", "insert=1,scan=1"], "change --mix"),
    ([*PLUGIN, PLANTED, "--guarantee", "none"], "promises nothing"),
    ([*PLUGIN, PLANTED, "--keys", 5, "--prefill", 6], "--prefill exceeds"),
    ([*PLUGIN, PLANTED, "--drop", "x"], "does not take '--drop'"),
])
def test_wrong_call(arguments, words):
    assert words in complaint_of("crash", "--engine=trace", *arguments)


def traced(*arguments, **variables):
    result = call("run", *arguments, "--keys", 200, "--operations", "20k", env={**os.environ, **variables})
    assert result.returncode == 0, result.stderr
    counts = {name: cell for name, cell in row_in(result).items() if name.endswith(("_per_op", "_amplification"))}
    return {name: float(cell) for name, cell in counts.items() if cell}, result.stderr


@pytest.mark.parametrize("way, flushes, needless", [("", 3, 0), ("libpmem", 3, 0), ("wasteful", 4, 1)])
def test_an_update_of_the_plugin_is_counted_exactly(way, flushes, needless):
    counts, report = traced(*PLUGIN, PLANTED, "--key-size", 8, "--value-size", 8, "--prefill", 200, "--mix", "put=1",
                            "--trace", 100, PLANTED=way)
    assert (counts["flushes_per_op"], counts["fences_per_op"]) == (flushes, flushes + needless)
    assert (counts["needless_flushes_per_op"], counts["needless_fences_per_op"]) == (needless, needless)
    assert counts["media_blocks_per_op"] == 3 and counts["write_amplification"] == 3 * 256 / 16
    for kind in ("write-back", "fence") if needless else ():
        source = report.split(f"needless {kind}s per operation:\n")[1].splitlines()[0]
        assert any(f"planted_plugin.cpp:{line} " in source for line in lines_marked(f"needless {kind}"))


@pytest.mark.parametrize("structure, system", [("hash", "nbmontage"), ("hash", "nbmontage-paper"), ("btree", "store"),
                                               ("hash", "nvtraverse"), ("hash", "soft"), ("queue", "friedman")])
def test_the_trace_agrees_with_the_flush_layer(structure, system):
    for threads in (2, 1):
        counts, report = traced("--structure", structure, "--system", system, "--threads", threads, "--value-size", 100,
                                "--heap-size", "64M", "--sync-every", 1, "--trace", 500)
        assert "flushes for itself" not in report  # which compares the two over the same operations
    assert counts["traced_flushes_per_op"] == pytest.approx(counts["flushes_per_op"], rel=0.3)
    assert counts["traced_fences_per_op"] == pytest.approx(counts["fences_per_op"], rel=0.3)
