import os
import shlex
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = [str(ROOT / "scripts" / "python"), str(ROOT / "plots")]
sys.path[:0] = PACKAGES

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60,
                          suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    """A folder to sweep in, with the fake montage-bench and a space in its path."""
    from support import Lab

    folder = tmp_path / "my lab 100%j"
    folder.mkdir()
    bench = folder / "fake bench"
    fake = shlex.join([sys.executable, "-ISB", str(Path(__file__).with_name("fake_bench.py"))])
    bench.write_text(f'#!/bin/sh\nexec {fake} "$@"\n')
    bench.chmod(0o755)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("FAKE_LOG", str(folder / "trials.log"))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(PACKAGES))
    return Lab(folder, bench, capsys)


@pytest.fixture(scope="session")
def programs():
    folder = Path(os.environ.get("MONTAGE_BIN", ROOT / "build" / "bin")).absolute()
    if not (folder / "montage-bench").exists():
        pytest.fail(f"{folder} has no montage-bench; run 'make build', or set MONTAGE_BIN")
    return folder
