"""From result folders to figures and a page. One bad file is reported, and the rest are still drawn."""

import contextlib
import os
from pathlib import Path
from typing import Iterator, Optional, Sequence

from montage_common.program import BadInput, say
from montage_common.table import NotResults

from . import output, pages, verdicts
from .comparison import Comparison
from .layout import Choices
from .results import Results, join, load
from .sections import Printer, Section
from .style import Style


class Plotter:
    def __init__(self, choices: Choices, style: Style, table_kinds: Sequence[str]) -> None:
        self.choices, self.style, self.table_kinds = choices, style, table_kinds
        self.refusals: list[str] = []

    def report(self, source: Path, out: Path) -> None:
        sections = self._draw(list(self._load(source).values()), out)
        platforms = verdicts.judge_all([section.results for section in sections])
        with self._going_on():
            self._finish(out / "claims.json", verdicts.as_json(platforms))
        self._finish(out / "report.html", pages.report(sections, self.refusals, platforms, self.style.for_paper))

    def compare(self, source: Path, baseline: Path, out: Path, drift: Optional[float]) -> None:
        if source.resolve() == baseline.resolve():
            raise BadInput(f"{source} cannot be compared with itself; name another folder after --compare")
        after, before = self._load(source), self._load(baseline)
        if source.is_file() and baseline.is_file():
            before = dict(zip(after, before.values()))
        if after.keys().isdisjoint(before):
            raise BadInput(f"{source} and {baseline} have no file name in common; compare runs of the same configs")
        common = os.path.commonpath([source.resolve().parent, baseline.resolve().parent])
        names = [str(path.resolve().relative_to(common)) for path in (source, baseline)]
        joined = [join({names[0]: after[stem], names[1]: before[stem]}) for stem in after if stem in before]
        unmatched = sorted(after.keys() ^ before.keys())
        sections = self._draw(joined, out)
        found = Comparison([(section.results, [panel.measure for panel in section.chart.panels])
                            for section in sections if section.chart], names[0], names[1], drift)
        self._finish(out / "comparison.html", pages.comparison(sections, self.refusals, found, unmatched))
        for warning in found.warnings:
            say(f"montage-plot: warning: {warning}")
        if not found.findings:
            output.withdraw([out / "comparison.csv"])
            raise BadInput(found.summary)
        self._finish(out / "comparison.csv", found.as_csv())
        say(found.summary)

    def _load(self, source: Path) -> dict[str, Results]:
        if not source.exists():
            raise BadInput(f"{source} does not exist; name the folder that montage-sweep wrote")
        # Spreadsheets keep lock files beside the ones that they have open.
        files = [source] if source.is_file() else [path for path in source.iterdir() if path.suffix.lower() == ".csv"
                                                   and not path.name.startswith((".", "~$"))]
        found, refused = {}, []
        for path in sorted(files, key=lambda path: (not path.name.startswith("fig"), path.stem != "recovery", path)):
            try:
                found[path.stem] = load(path)
            except BadInput as refusal:
                refused.append(refusal)
        if not found:
            raise refused[0] if refused else BadInput(f"{source} has no CSV files; name the folder that a sweep wrote")
        for reason in refused:
            say(f"montage-plot: {reason}")
        self.refusals += [str(reason) for reason in refused if not isinstance(reason, NotResults)]
        return found

    def _draw(self, all_results: Sequence[Results], out: Path) -> list[Section]:
        printer = Printer(out, self.choices, self.style, self.table_kinds, {results.stem for results in all_results})
        sections = list(map(Section, all_results))
        for section in sections:
            with self._going_on():
                printer.fill(section)
        return sections

    @contextlib.contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except BadInput as refusal:
            say(f"montage-plot: {refusal}")
            self.refusals.append(str(refusal))

    @staticmethod
    def _finish(path: Path, page: bytes) -> None:
        output.write(path, page)
        print(path)
