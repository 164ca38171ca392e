import shlex
import subprocess
import sys
import time
from pathlib import Path

from montage_common.table import format_table, read_table
from montage_sweep.cli import main as sweep_main

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
FIXTURES = Path(__file__).with_name("fixtures")

SMALL = """\
name = "small"
trials = 2

[parameters]
structure = "hash"
system = ["nbmontage", "soft"]
threads = 1
seconds = 0.5
"""


def write_stand_in(path, fake, *arguments):
    command = shlex.join([sys.executable, "-ISB", str(Path(__file__).with_name(fake)), *arguments])
    path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    path.chmod(0o755)
    return path


class Lab:
    def __init__(self, folder, bench, capsys):
        self.folder, self.bench, self.out, self._capsys = folder, bench, folder / "out dir", capsys
        self.csv = self.out / "small.csv"
        self.stdout = self.stderr = ""

    def arguments(self, config, *options):
        path = self.folder / "my config.toml"
        path.write_text(config)
        return [str(path), "--bench", str(self.bench), *(["--out", str(self.out)] if self.out else []), *options]

    def sweep(self, config=SMALL, *options):
        status = sweep_main(self.arguments(config, *options))
        self.stdout, self.stderr = self._capsys.readouterr()
        return status

    def start(self, config=SMALL, *options, **popen):
        return subprocess.Popen([sys.executable, "-m", "montage_sweep", *self.arguments(config, *options)], **popen)

    def rows(self):
        return read_table(self.csv).rows

    def launched(self):
        """The process id, system and arguments of each trial so far. A report's system is "report"."""
        log = self.folder / "trials.log"
        return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def await_condition(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def write_results(path, rows):
    rows = [{"structure": "hash", "threads": "1", "medium": "tmpfs", "valid": "true",
             **{name: str(cell) for name, cell in row.items()}} for row in rows]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(format_table(list(dict.fromkeys(name for row in rows for name in row)), rows))
    return path


def grid(*systems, factor=1, **cells):
    """Two trials of each system at 1, 2 and 4 threads."""
    return [{"system": system, "threads": threads, "ops_per_sec": factor * 1e6 * (threads + repeat), **cells}
            for system in systems for threads in (1, 2, 4) for repeat in (0, 1)]
