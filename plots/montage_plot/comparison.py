"""One result folder against another: the ratio at each point that both have, and whether it is more than noise."""

import collections
import math
from dataclasses import dataclass
from typing import Iterator, Optional, Sequence

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import counted
from montage_common.table import format_table

from . import labels
from .grouping import groups
from .labels import without_digest
from .names import Names, spokesman
from .output import SIGNATURE
from .results import ORIGINS, Frame, Results
from .significance import NO_EVIDENCE, Contrast, Sample, contrast, pairs
from .tables import Grid

# The least that a machine's speed is taken to change between runs made apart.
DRIFT = 0.05

_PLUGIN_NAMES = ("plugin_label", "plugin_file")
_SETTINGS = [name for name in columns.PARAMETERS if name not in ("structure", "system", "plugin", "heap_size")]


@dataclass
class Match:
    """The trials of one point in both folders."""

    experiment: str
    measure: str
    title: str
    cells: Row
    subject: Sample
    baseline: Sample
    drift: Optional[float]  # None if the two took turns
    starved: int  # trials, of both sides
    unchecked: int
    unlike: list[str]  # the parameters and origins in which the two differ

    @property
    def is_testable(self) -> bool:
        return min(len(self.subject.values), len(self.baseline.values)) > 1

    @property
    def marked_title(self) -> str:
        marks = [mark for mark, trials in (("unchecked", self.unchecked), ("starved", self.starved)) if trials]
        return self.title + (f" ({', '.join(marks)})" if marks else "")


class Comparison:
    """Each experiment is both folders' trials, told apart by the column `run`, and the measures to compare."""

    def __init__(self, experiments: Sequence[tuple[Results, Sequence[str]]], subject: str, baseline: str,
                 drift: Optional[float] = None) -> None:
        self.subject, self.baseline = subject, baseline
        matches = [match for results, measures in experiments for measure in dict.fromkeys(measures)
                   for match in _matches(results, measure, subject, drift)]
        self.tests = sum(match.is_testable for match in matches)
        self.findings = [(match, contrast(match.subject, match.baseline, self.tests, match.drift or 0))
                         for match in matches]

    @property
    def summary(self) -> str:
        if not self.findings:
            return f"No point is in both {self.subject} and {self.baseline}; compare runs with the same parameters"
        tally = collections.Counter(found.verdict(match.measure) for match, found in self.findings)
        parts = [f"{verdict} at {counted(count, 'point')}" if verdict != NO_EVIDENCE
                 else f"no evidence of a difference at {counted(count, 'point')}" for verdict, count in tally.items()]
        return f"{self.subject} against {self.baseline}: {', '.join(sorted(parts, key=len))}"

    @property
    def warnings(self) -> Iterator[str]:
        matches = [match for match, _ in self.findings]
        if margins := [match.drift for match in matches if match.drift is not None]:
            span = " to ".join(dict.fromkeys(f"{bound(margins):.0%}" for bound in (min, max)))
            yield (f"At {counted(len(margins), 'point')} the two ran apart, so the machine may have changed between "
                   f"them, and the intervals have a margin of {span} for that. To make them take turns, sweep with "
                   "--baseline-bench or --baseline-plugin")
        if starved := sum(match.starved > 0 for match in matches):
            yield f"At {counted(starved, 'point')} other programs took CPU time from some trials"
        if unchecked := sum(match.unchecked > 0 for match in matches):
            yield f"At {counted(unchecked, 'point')} the check was off, so a side may be fast by being wrong"
        if lone := len(matches) - self.tests:
            yield f"At {counted(lone, 'point')} a side has one trial, which allows no test; raise 'trials'"
        if unlike := list(dict.fromkeys(labels.parameter(name) for match in matches for name in match.unlike)):
            yield f"The two also differ in: {', '.join(unlike)}"

    def grids(self, experiment: str) -> list[Grid]:
        tables: dict[str, Grid] = {}
        for match, found in self.findings:
            if match.experiment == experiment:
                title, scale = labels.measure(match.measure)
                header = ["Point", self.baseline, self.subject, "Ratio (95% interval)", "p", "Verdict"]
                tables.setdefault(title, Grid(title, header, [])).rows.append([
                    match.marked_title,
                    *(labels.number(side.mean / scale) for side in (match.baseline, match.subject)),
                    labels.interval(found.ratio, "×") if math.isfinite(found.ratio.value) else "",
                    _shown(found.p_value), found.verdict(match.measure)])
        return list(tables.values())

    def as_csv(self) -> bytes:
        rows = [{**match.cells, **self._numbers(match, found)} for match, found in self.findings]
        named = dict.fromkeys(name for match, _ in self.findings for name in match.cells)
        return format_table(list({**named, **rows[0]}), rows)

    def _numbers(self, match: Match, found: Contrast) -> Row:
        low, high = found.ratio.ends or (None, None)
        numbers = {"mean": match.subject.mean, "baseline_mean": match.baseline.mean,
                   "trials": len(match.subject.values), "baseline_trials": len(match.baseline.values),
                   "starved_trials": match.starved, "unchecked_trials": match.unchecked, "drift": match.drift,
                   "points": self.tests, "ratio": found.ratio.value, "low": low, "high": high, "p_value": found.p_value}
        return {"measure": match.measure, "took_turns": str(match.drift is None).lower(),
                **{name: "" if number is None else f"{number:.7g}" for name, number in numbers.items()},
                "verdict": found.verdict(match.measure), "generator": SIGNATURE}


def _matches(results: Results, measure: str, subject: str, drift: Optional[float]) -> Iterator[Match]:
    rows = _with_lasting_names(results.succeeded.dropna(subset=[measure]))
    keys, names = _keys(rows), Names(rows)
    settings = [name for name in keys if name in (*_SETTINGS, *ORIGINS)]
    for _, both in sorted(groups(rows, keys).items(), key=lambda item: names.order(keys, item[0])):
        ours, theirs = both[both.run == subject], both[both.run != subject]
        if not len(ours) or not len(theirs):
            continue
        new, old = spokesman(ours), spokesman(theirs)
        who = [without_digest(new["label"] or new["plugin"])] if new["plugin"] else [
            names.value(name, new[name]) for name in ("system", "structure")]
        title = ", ".join([*who, *(names.setting(name, new[name]) for name in settings if new[name])])
        cells = {"experiment": results.name, **{name: new[name] for name in ("structure", "system", "plugin")},
                 "baseline_plugin": old["plugin"], **{name: new[name] for name in ("threads", *settings)}}
        unlike = [name for name in (*_SETTINGS, "medium", "machine_id")
                  if new[name] != old[name] and (new[name] and old[name] or name not in columns.SYSTEM_SPECIFIC)]
        if without_digest(new["plugin"]) != without_digest(old["plugin"]):
            unlike.append("plugin")
        yield Match(results.stem, measure, title, cells, *_samples(ours, theirs, measure, drift),
                    int((both.starved == "true").sum()), int((both.valid == columns.UNCHECKED).sum()),
                    unlike)


def _keys(rows: Frame) -> list[str]:
    """What tells the points of a folder apart. In anything else the folders may differ, as the user meant them to."""
    keys = ["structure", "system"]
    for name in (*_PLUGIN_NAMES, "plugin", *_SETTINGS, *ORIGINS):
        if len(rows.drop_duplicates(["run", *keys, name])) > len(rows.drop_duplicates(["run", *keys])):
            keys.append(name)
    return keys


def _with_lasting_names(rows: Frame) -> Frame:
    """A rebuilt plug-in has another digest. It is known by a label that both folders have, or else by its file."""
    files = rows.plugin.map(without_digest)
    said = rows.label.where(rows.plugin != "", "").map(without_digest)
    shared = set(said[rows.run == next(iter(rows.run), "")]) & set(said[rows.run != next(iter(rows.run), "")])
    return rows.assign(**dict(zip(_PLUGIN_NAMES, (said.where(said.isin(shared - {""}), files), files))))


def _samples(ours: Frame, theirs: Frame, measure: str,
             drift: Optional[float]) -> tuple[Sample, Sample, Optional[float]]:
    """The trials that took turns, if most did. Otherwise all of them, with a margin for drift."""
    one, other = pairs(*(Sample.of(side[_cells(side, "sweep_id") != ""], measure) for side in (ours, theirs)))
    if 2 * len(one) > max(len(ours), len(theirs)):
        return Sample(one, range(len(one))), Sample(other, range(len(other))), None
    subject, baseline = (Sample(list(side[measure])) for side in (ours, theirs))
    return subject, baseline, _margin(ours, theirs, measure) if drift is None else drift


def _margin(ours: Frame, theirs: Frame, measure: str) -> float:
    """A machine can change between runs as much as it did between the trials of one. And where other programs took CPU
    time, a run may have lost all that its workers did not get."""
    scatters = [2 * values.std() / values.mean() for values in (ours[measure], theirs[measure])
                if len(values) > 1 and values.any()]
    shares = [side.cpu_share.mean() for side in (ours, theirs) if "true" in set(side.starved)]
    return float((1 + max([DRIFT, *scatters])) / min((share for share in shares if 0 < share < 1), default=1) - 1)


def _cells(rows: Frame, column: str) -> Frame:
    """Earlier releases wrote fewer columns."""
    return rows.reindex(columns=[column], fill_value="")[column]


def _shown(p_value: Optional[float]) -> str:
    return "" if p_value is None else "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"
