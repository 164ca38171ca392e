"""The report and the comparison: single pages that need no other file."""

import base64
import collections
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

import jinja2

from montage_common import columns

from . import tables
from .chart import Chart
from .judging import TOLERANCE
from .output import SIGNATURE
from .results import Results
from .verdicts import Platform


@dataclass
class Section:
    results: Results
    chart: Optional[Chart]
    png: bytes


def report(sections: Sequence[Section], unread: Sequence[str], platforms: Sequence[Platform]) -> bytes:
    return _render("report.html", sections, unread, platforms=platforms, tolerance=TOLERANCE)


def comparison(sections: Sequence[Section], unread: Sequence[str], subject: str, baseline: str,
               unmatched: Sequence[str]) -> bytes:
    return _render("comparison.html", sections, unread, subject=subject, baseline=baseline, unmatched=unmatched)


def _render(template: str, sections: Sequence[Section], unread: Sequence[str], **values: object) -> bytes:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
                                     autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    statuses = collections.Counter(status for section in sections for status in section.results.trials.status)
    results = [section.results for section in sections]
    return environment.get_template(template).render(
        signature=SIGNATURE, sections=sections, unread=unread, tables=tables, succeeded=statuses[columns.OK],
        skipped=statuses[columns.SKIPPED], failed=statuses[columns.FAILED] + statuses[columns.TIMEOUT],
        machines=tables.machines(results), systems=tables.systems(results), **values).encode()
