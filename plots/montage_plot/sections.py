"""One experiment's figures, captions and tables, as files and as a section of a page."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Collection, Optional, Sequence

from montage_common.program import BadInput, say

from . import drawing, output, parts, tables, typesetting, views
from .chart import Chart, chart_for
from .layout import Choices
from .results import Results
from .style import COLUMN_INCHES, Style

_TABLE_SUFFIXES = {"latex": "tex", "markdown": "md"}
_LINES_A_PAGE = 55
_SUFFIXES = r"\.(png|pdf|md|tex|caption\.tex|table-caption\.tex)"


@dataclass
class Picture:
    chart: Chart
    stem: str
    png: bytes


@dataclass
class Section:
    results: Results
    chart: Optional[Chart] = None  # with all the series, however many figures they take
    pictures: list[Picture] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)  # one for [plot] and each [[plot.also]], before any is cut up


@dataclass
class Printer:
    out: Path
    choices: Choices
    style: Style
    table_kinds: Sequence[str]
    stems: Collection[str]  # of all the experiments that are drawn into `out`

    def fill(self, section: Section) -> None:
        """The section keeps what was drawn before any refusal."""
        results, files = section.results, dict[str, bytes]()
        views.warn_of_unknown_names(results, self.choices)
        for view in views.views(results, self.choices, self.style.for_paper):
            if chart := chart_for(view, self.choices):
                stem = view.stem if section.charts else results.stem
                section.charts.append(chart)
                files.update(self._tables(stem, chart))
                for number, part in enumerate(parts.split(chart, self.style), start=1):
                    files.update(self._figure(section, stem + f"-part{number}" * (number > 1), part))
        if not files:
            say(f"{results.stem}: {results.why_no_figure}")
        elif results.setting("plot_without"):
            section.chart = chart_for(views.whole(results, self.choices, self.style.for_paper), self.choices)
        else:
            section.chart = section.charts[0]
        output.withdraw(path for path in self._files_of(results.stem) if path.name not in files)
        for name, data in files.items():
            output.write(self.out / name, data)
            if name.endswith((".png", ".md")) or name.endswith(".tex") and not name.endswith("caption.tex"):
                print(self.out / name, flush=True)

    def _figure(self, section: Section, stem: str, chart: Chart) -> dict[str, bytes]:
        if stem != section.results.stem and stem in self.stems:
            raise BadInput(f"a figure of {section.results.stem} would take the name of {stem}; rename one of them")
        rendering = drawing.render(chart, self.style)
        for warning in rendering.warnings:
            say(f"montage-plot: warning: {stem}: {warning}")
        section.pictures.append(Picture(chart, stem, rendering.files["png"]))
        caption = {"caption.tex": typesetting.figure_caption(chart)} if self.style.for_paper else {}
        return {f"{stem}.{suffix}": data for suffix, data in {**rendering.files, **caption}.items()}

    def _tables(self, stem: str, chart: Chart) -> dict[str, bytes]:
        """Those that are asked for, and those of an earlier call, which would otherwise go stale."""
        kinds = [kind for kind, suffix in _TABLE_SUFFIXES.items()
                 if kind in self.table_kinds or output.is_ours(self.out / f"{stem}.{suffix}")]
        if not kinds:
            return {}
        grids, caption = tables.for_print(chart)
        files = {f"{stem}.md": typesetting.markdown_table(grids, caption)} if "markdown" in kinds else {}
        if "latex" in kinds:
            files[f"{stem}.tex"] = typesetting.latex_table(grids, self.style.width or COLUMN_INCHES)
            if (lines := files[f"{stem}.tex"].count(b"\\\\\n")) > _LINES_A_PAGE:
                say(f"montage-plot: warning: {stem}.tex has {lines} lines, which may not fit on a page; choose series "
                    "with --only, or raise --width")
            files[f"{stem}.table-caption.tex"] = typesetting.latex_text(caption)
        return files

    def _files_of(self, stem: str) -> list[Path]:
        found = []
        for path in self.out.iterdir() if self.out.is_dir() else ():
            if match := re.fullmatch(rf"({re.escape(stem)}(-fig\d+)?(-part\d+)?){_SUFFIXES}", path.name):
                if match[1] == stem or not (match[1] in self.stems or (self.out / f"{match[1]}.csv").exists()):
                    found.append(path)
        return found
