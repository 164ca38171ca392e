import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = [str(ROOT / "scripts" / "python"), str(ROOT / "plots")]
sys.path[:0] = PACKAGES
os.environ["MONTAGE_BIN"] = str(Path(os.environ.get("MONTAGE_BIN", ROOT / "build" / "bin")).absolute())

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60,
                          suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    """A folder to sweep in, with a fake montage-bench and montage-plot, and a space in its path."""
    from support import Lab, write_stand_in

    folder = tmp_path / "my lab 100%j"
    folder.mkdir()
    bench = write_stand_in(folder / "fake bench", "fake_bench.py")
    (folder / "bin").mkdir()
    plot = folder / "bin" / "montage-plot"
    plot.write_text('#!/bin/sh\necho 0 report >>"$FAKE_LOG"\nexit "${FAKE_PLOT_STATUS-0}"\n')
    plot.chmod(0o755)
    for name in os.environ.copy():
        if name.startswith(("PMEM", "MALLOC_", "HWLOC_", "SBATCH_", "SLURM_JOB", "SLURM_CLUSTERS")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PATH", str(folder / "bin"), prepend=os.pathsep)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("FAKE_LOG", str(folder / "trials.log"))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(PACKAGES))
    return Lab(folder, bench, capsys)


@pytest.fixture(scope="session")
def programs():
    folder = Path(os.environ["MONTAGE_BIN"])
    if not (folder / "montage-bench").exists():
        pytest.fail(f"{folder} has no montage-bench; run 'make build', or set MONTAGE_BIN")
    return folder
