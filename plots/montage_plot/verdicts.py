"""The paper's claims as judged on each platform of a folder, for the report and for claims.json."""

import collections
import json
from dataclasses import dataclass
from typing import Optional, Sequence

import pandas as pd

from . import caption, labels
from .claims import CLAIMS, OURS
from .estimates import Interval
from .grouping import overlapping_groups
from .judging import Claim, Judgement, judge
from .looks import look_of
from .output import SIGNATURE
from .results import Results

# A claim compares rows that agree in these, never others.
_PLATFORM = ("machine_id", "medium", "caches", "heap_node")


@dataclass
class Finding:
    claim: Claim
    published: Judgement
    ours: Optional[Interval]

    @property
    def notes(self) -> dict[str, str]:
        """How the systems that were measured depart from the paper's, by label."""
        return {look.label: look.note for look in map(look_of, self.published.trials) if look.note}

    def shown(self, measured: Optional[Interval]) -> str:
        return labels.interval(measured, self.claim.quantity.numbers.unit) if measured else ""


@dataclass
class Platform:
    cells: dict[str, str]
    description: str
    findings: list[Finding]

    @property
    def tally(self) -> dict[str, int]:
        return collections.Counter(finding.published.verdict for finding in self.findings)


def judge_all(results: Sequence[Results]) -> list[Platform]:
    sound = pd.concat([each.succeeded.assign(source=each.name) for each in results], ignore_index=True)
    sound = sound[sound.transfers_per_op.isna()]  # A simulation ran on no platform.
    platforms = []
    for key, rows in (overlapping_groups(sound, _PLATFORM) or {("",) * len(_PLATFORM): sound}).items():
        trials = rows.to_dict("records")
        findings = [Finding(claim, judge(claim, trials), judge(ours, trials).measured)
                    for claim, ours in zip(CLAIMS, OURS)]
        platforms.append(Platform(dict(zip(_PLATFORM, key)), caption.platform(rows), findings))
    return platforms


def as_json(platforms: Sequence[Platform]) -> bytes:
    entries = [_entry(finding, platform) for platform in platforms for finding in platform.findings]
    return (json.dumps(entries, indent=2, ensure_ascii=False) + "\n").encode()


def _entry(finding: Finding, platform: Platform) -> dict[str, object]:
    claim, judgement = finding.claim, finding.published
    return {"claim": claim.text, "verdict": judgement.verdict, **_numbers(judgement.measured), "name": claim.name,
            "unit": claim.quantity.numbers.unit.strip(), "test": claim.test, "remark": judgement.remark,
            "notes": finding.notes, "ours": _numbers(finding.ours), **platform.cells, "generator": SIGNATURE}


def _numbers(measured: Optional[Interval]) -> dict[str, object]:
    low, high = measured and measured.ends or (None, None)
    return {"measured": measured.value if measured else None, "low": low, "high": high}
