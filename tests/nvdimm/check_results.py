"""Checks that result folders made in the guest are whole, and never pass emulation off as speed."""

import csv
import json
import sys
from pathlib import Path


def checks(folder):
    tables = {path: list(csv.DictReader(path.read_text().splitlines())) for path in folder.glob("*.csv")}
    rows = [row for table in tables.values() for row in table]
    yield f"all {len(rows)} trials succeeded", {(row["status"], row["valid"]) for row in rows} == {("ok", "true")}
    yield "every row says medium=emulated", {row["medium"] for row in rows} == {"emulated"}
    yield "every experiment has a figure", all(path.with_suffix(".png").exists() for path in tables)
    yield "the report says that it is emulated", "emulated persistent memory" in (folder / "report.html").read_text()
    claims = json.loads((folder / "claims.json").read_text())
    yield "no claim about time has a verdict", {claim["verdict"] for claim in claims} == {"not testable here"}
    remarks = [claim["remark"] for claim in claims if claim["measured"] is not None]
    yield "each measured claim blames the medium", {"persistent memory" in text for text in remarks} == {True}


for folder in map(Path, sys.argv[1:]):
    for description, holds in checks(folder):
        print(f"{'ok' if holds else 'FAILED'}: {folder.name}: {description}")
