"""What scripts/run-all.sh asks of montage-sweep."""

import os
import subprocess

import pytest

from support import CONFIGS


@pytest.fixture
def script(tmp_path):
    (tmp_path / "montage-sweep").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "montage-sweep").chmod(0o755)

    def run(name, *options, **variables):
        blank = dict.fromkeys(("PROFILE", "OUT", "CACHES", "HEAP_NODE", "EXTRA"), "")
        done = subprocess.run([CONFIGS.parent / "scripts" / name, *options], cwd=tmp_path, capture_output=True,
                              text=True, check=True, env={**os.environ, **blank, **variables, "MONTAGE_BIN": tmp_path})
        return done.stdout.splitlines(), done.stderr
    return run


def test_variables_become_options_that_the_users_own_override(script):
    words, _ = script("ycsb.sh", "--out", "b", PROFILE="tiny", OUT="-my out*", CACHES="durable", HEAP_NODE="0")
    assert words == ["ycsb", "--profile-by-medium", "--report", "--set-aside", "--profile=tiny", "--out=-my out*",
                     "--caches=durable", "--heap-node=0", "--out", "b"]


def test_the_configs_in_extra_run_after_the_shipped_ones(script, tmp_path):
    extra = tmp_path.resolve() / "my [own]"
    extra.mkdir()
    shipped, note = script("run-all.sh", EXTRA=extra.name)
    assert "built but not run" in note and len(shipped) == len(list(CONFIGS.glob("*.toml"))) + 3
    (extra / "a b.toml").touch()
    words, note = script("run-all.sh", EXTRA=extra.name)
    assert words == [*shipped[:-3], str(extra / "a b.toml"), *shipped[-3:]] and not note
