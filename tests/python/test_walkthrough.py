"""The steps of docs/figures.md, as they are written there, from a plug-in to a page."""

import os
import re
import shutil
import subprocess

import pytest

from support import CONFIGS


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (CONFIGS.parent / "docs" / "figures.md").read_text(), re.S)[1]


@pytest.fixture(scope="module")
def folder(programs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    shutil.copy(programs.parent / "tests" / "libsample_plugin.so", folder / "libmine.so")
    brief = block("toml").replace("trials = 5", "trials = 2").replace("seconds = 1", "seconds = 0.01")
    (folder / "mine.toml").write_text(brief.replace("100_000", "1000"))
    (folder / "page.tex").write_text(block("latex"))
    subprocess.run(["sh", "-ec", block("sh")], cwd=folder, check=True,
                   env={**os.environ, "PATH": f"{programs}:{os.environ['PATH']}", "PMEM": "/dev/shm"})
    return folder


def test_the_page_gets_its_figure_its_captions_and_a_test_of_the_plug_in(folder):
    needed = re.findall(r"\{(results/[^}]+)\}", block("latex"))
    assert len(needed) == 4 and all((folder / name).exists() for name in needed)
    tested = re.findall(r"^(?:\\raggedright )?(.*?) & (\w+) & .* & .*\(.*--.*\) & .*\d\.\d{3} ",
                        (folder / "results" / "mine.tex").read_text(), re.M)
    assert tested == [("DRAM (T)", "transient"), ("nbMontage (revised)", "buffered"), ("MyTree", "strict")] * 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_page_compiles_and_nothing_overflows_its_column(folder):
    log = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=folder, stdin=subprocess.DEVNULL,
                         capture_output=True, text=True).stdout
    assert "Output written on page.pdf (1 page" in log and "Overfull" not in log, log
