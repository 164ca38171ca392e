"""The tutorial runs as it is written, and the manual's links lead somewhere."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("docs", "runtime", "structures", "competitors", "harness", "scripts", "plots", "tests")
PAGES = [ROOT / "README.md", *(page for folder in FOLDERS for page in sorted((ROOT / folder).rglob("*.md")))]


def test_the_tutorial_does_what_it_says(programs, tmp_path, monkeypatch):
    steps = [code if language == "sh" else f"cat >counter.cpp <<'END'\n{code}END\n"
             for language, code in re.findall(r"```(sh|cpp)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)]
    checkout = tmp_path / "checkout"
    checkout.mkdir()
    (checkout / "build").symlink_to(programs.parent)
    for name in ("runtime", "structures"):
        (checkout / name).symlink_to(ROOT / name)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("PMEM", "/dev/shm")
    done = subprocess.run(["bash", "-ec", "".join(steps)], cwd=checkout, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    fences = dict(re.findall(r"^(\w+) tmpfs true \S+ (\S+)$", done.stdout, re.M))
    assert float(fences["nbmontage"]) < 0.2 and float(fences["nvtraverse"]) > 1
    assert "a store was written back but not fenced" in done.stderr
    assert re.findall(r"^found (\d)$", done.stdout, re.M) == ["0", "1", "2"]
    assert len([*tmp_path.glob("*/results/sizes.pdf"), *tmp_path.glob("*/results/report.html")]) == 2


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    broken, prose = [], re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
