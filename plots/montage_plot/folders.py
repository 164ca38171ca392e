"""From result folders to figures and a page. One bad file is reported, and the rest are still drawn."""

import contextlib
import os
from pathlib import Path
from typing import Iterable, Iterator

from montage_common.program import BadInput, say
from montage_common.table import NotResults

from . import drawing, output, pages, verdicts
from .chart import chart_for
from .layout import Choices
from .pages import Section
from .results import Results, join, load


class Plotter:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.refusals: list[str] = []

    def report(self, source: Path, out: Path) -> None:
        sections = self._draw(self._load(source).values(), out)
        platforms = verdicts.judge_all([section.results for section in sections])
        with self._going_on():
            self._finish(out / "claims.json", verdicts.as_json(platforms))
        self._finish(out / "report.html", pages.report(sections, self.refusals, platforms))

    def compare(self, source: Path, baseline: Path, out: Path) -> None:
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
        page = pages.comparison(self._draw(joined, out), self.refusals, names[0], names[1], unmatched)
        self._finish(out / "comparison.html", page)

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

    def _draw(self, all_results: Iterable[Results], out: Path) -> list[Section]:
        sections = []
        for results in all_results:
            sections.append(section := Section(results, None, b""))
            with self._going_on():
                section.chart = chart_for(results, self.choices)
                paths = {kind: out / f"{results.stem}.{kind}" for kind in ("png", "pdf")}
                if not section.chart:
                    say(f"{results.stem}: {results.why_no_figure}")
                    output.withdraw(paths.values())
                    continue
                rendering = drawing.render(section.chart)
                for warning in rendering.warnings:
                    say(f"montage-plot: warning: {results.stem}: {warning}")
                section.png = rendering.files["png"]
                for kind, path in paths.items():
                    output.write(path, rendering.files[kind])
                print(paths["png"], flush=True)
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
