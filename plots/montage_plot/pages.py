"""The report and the comparison: single pages that need no other file."""

import base64
from pathlib import Path
from typing import Sequence

import jinja2

from . import leaders, summary, tables
from .comparison import Comparison
from .judging import TOLERANCE
from .output import SIGNATURE
from .sections import Section
from .verdicts import Platform


def report(sections: Sequence[Section], unread: Sequence[str], platforms: Sequence[Platform],
           for_paper: bool = False) -> bytes:
    return _render("report.html", sections, unread, platforms=list(filter(summary.touched, platforms)),
                   tolerance=TOLERANCE, leaders=leaders, for_paper=for_paper)


def comparison(sections: Sequence[Section], unread: Sequence[str], found: Comparison,
               unmatched: Sequence[str]) -> bytes:
    return _render("comparison.html", sections, unread, found=found, unmatched=unmatched)


def _render(template: str, sections: Sequence[Section], unread: Sequence[str], **values: object) -> bytes:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
                                     autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    results = [section.results for section in sections]
    return environment.get_template(template).render(
        signature=SIGNATURE, sections=sections, unread=unread, tables=tables, summary=summary, results=results,
        machines=tables.machines(results), systems=tables.systems(results), **values).encode()
