"""montage-bench crash as a user calls it."""
import csv
import io
import os
import shlex
import subprocess
from pathlib import Path

import pytest
from test_bench_commands import HASH, call, complaint_of, row_of


def test_a_sound_pair_has_no_violation():
    row = row_of("crash", *HASH, "--crashes", "0.3k", "--threads", 5, "--medium", "Disk")
    assert (row["crashes"], row["violations"], row["threads"], row["medium"]) == ("300", "0", "5", "disk")


def test_transactions_are_checked_on_request_and_replayed():
    arguments = ["crash", "--structure", "btree", "--system", "nbmontage", "--transactions"]
    row = row_of(*arguments, "--crashes", 100)
    assert row["violations"] == "0" and int(row["commits"]) > 100 and int(row["rollbacks"]) > 0
    found = call(*arguments, "--crashes", 100000, "--drop", "advance.buffer")
    assert found.returncode == 1 and "--transactions" in found.stderr.splitlines()[-1]


def test_a_violation_ends_in_the_command_that_replays_it():
    found = call("crash", *HASH, "--crashes", 100000, "--drop", "advance.descriptor", "--threads", 3, "--keys", 5,
                 "--value-size", 300, "--heap-size", "20K", "--power-only")
    (row,) = csv.DictReader(io.StringIO(found.stdout))
    assert (found.returncode, row["violations"]) == (1, "1")
    label, program, *arguments = shlex.split(found.stderr.splitlines()[-1])
    assert "\ncause: " in found.stderr
    assert (label, program) == ("replay:", "montage-bench")
    assert call(*arguments).stderr == found.stderr


@pytest.mark.parametrize("arguments, words", [
    (["--structure", "hash", "--system", "dram"], "recovers nothing"),
    (["--structure", "hash", "--system", "nbmontag"], "nbmontage"),
    (["--structure", "hash", "--system", "flit", "--medium", "disk"], "on a disk"),
    (["--structure", "hash", "--system", "LMDB"], "LMDB does not run under the simulator"),
    (["--structure", "hash", "--system", "tbb"], "does not run under the simulator"),
    (["--structure", "plugin", "--system", "pibench", "--engine", "simulator"], "does not run under the simulator"),
    (["--structure", "hash"], "--system"),
    ([*HASH, "--transactions"], "has no transactions"),
    ([*HASH, "--engine", "guess"], "--engine"),
    ([*HASH, "--compact"], "has no compaction"),
    ([*HASH, "--failures"], "does not claim to survive"),
    ([*HASH, "--medium", "tape"], "--medium"),
    ([*HASH, "--threads", 17], "from 1 to 16"),
    ([*HASH, "--crashes", 0], "--crashes"),
    ([*HASH, "--crashes", 20, "--drop", "fronteir"], "no site named 'fronteir'"),
])
def test_a_wrong_call_is_refused(arguments, words):
    assert words in complaint_of("crash", *arguments)


def test_the_campaign_covers_every_pair_that_the_list_names(programs, tmp_path):
    bench = programs / "montage-bench"
    echo = tmp_path / "montage-bench"
    echo.write_text(f'#!/bin/sh\nif [ "$1" = list ]; then exec "{bench}" list; else echo "$@"; fi\n')
    echo.chmod(0o755)
    script = Path(__file__).parents[2] / "scripts" / "crash-campaign.sh"
    calls = subprocess.check_output([script], env={**os.environ, "MONTAGE_BIN": str(tmp_path)}, text=True).splitlines()
    expected = {("mixed", "nbmontage", False, False)}
    for row in csv.DictReader(subprocess.check_output([bench, "list"], text=True).splitlines()):
        if row["campaign_crashes"]:
            expected |= {(row["structure"], row["system"], disk, transactions)
                         for disk in (False, row["runs_on_disk"] == "true")
                         for transactions in (False, row["transactions"] == "true")}
    assert ("btree", "nbmontage", True, True) in expected
    assert {(call[2], call[4], "disk" in call, "--transactions" in call) for call in map(str.split, calls)} == expected
    store = {(call[2], call[-1], "--transactions" in call, "--failures" in call, call[call.index("--crashes") + 1])
             for call in map(str.split, calls) if "--compact" in call}
    assert store == {(structure, medium, structure != "queue", *kind) for structure in ("buckethash", "btree", "queue")
                     for medium in ("pmem", "disk") for kind in ((False, "1000000"), (True, "200000"))}
