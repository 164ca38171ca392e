"""The report and the comparison: single pages that need no other file."""

import base64
import collections
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

import jinja2

from montage_common import columns

from . import judging, labels, tables
from .chart import Chart
from .claims import CLAIMS
from .output import SIGNATURE
from .results import Results, distinct


@dataclass
class Section:
    results: Results
    chart: Optional[Chart]
    png: bytes


def report(sections: Sequence[Section], unread: Sequence[str]) -> bytes:
    results = [section.results for section in sections]
    evidence = judging.evidence(results)
    # A claim compares rows of one machine and medium, never of two.
    kinds = list(evidence.groupby(["machine_id", "medium"])) or [(("", ""), evidence)]
    judged = []
    for (machine, medium), trials in kinds:
        judgements = [judging.judge(claim, trials) for claim in CLAIMS]
        judged.append({"machine": machine, "medium": labels.MEDIA.get(medium, "an unrecorded medium"),
                       "threads": max(map(float, distinct(trials, "threads")), default=0), "judgements": judgements,
                       "on_pmem": medium == "pmem", "quick": "quick" in distinct(trials, "profile"),
                       "tally": collections.Counter(judgement.verdict for judgement in judgements)})
    return _render("report.html", sections, unread, judged=judged, tolerance=judging.TOLERANCE)


def comparison(sections: Sequence[Section], unread: Sequence[str], subject: str, baseline: str,
               unmatched: Sequence[str]) -> bytes:
    return _render("comparison.html", sections, unread, subject=subject, baseline=baseline, unmatched=unmatched)


def _render(template: str, sections: Sequence[Section], unread: Sequence[str], **values: object) -> bytes:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
                                     autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    statuses = collections.Counter(status for section in sections for status in section.results.trials.status)
    return environment.get_template(template).render(
        signature=SIGNATURE, sections=sections, unread=unread, tables=tables, succeeded=statuses[columns.OK],
        skipped=statuses[columns.SKIPPED], failed=statuses[columns.FAILED] + statuses[columns.TIMEOUT],
        machines=tables.machines([section.results for section in sections]), **values).encode()
