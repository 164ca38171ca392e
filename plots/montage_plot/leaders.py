"""Which system led an experiment, and whether that is beyond noise, in one sentence."""

import itertools
import statistics
from dataclasses import dataclass, field
from typing import Hashable

from . import labels
from .chart import Chart, Panel, Series
from .significance import Contrast, Sample, lead, more_is_better

_MOST_NAMED = 2


@dataclass
class _Contender:
    guarantee: str
    points: dict[Hashable, Sample] = field(default_factory=dict)


def sentence(chart: Chart) -> tuple[str, str]:
    """The leader by the first measure, and what follows its name. Two systems are compared on the points they share."""
    measure = chart.panels[0].measure
    runners = _contenders(chart, measure)
    wins: dict[str, dict[str, Contrast]] = {name: {} for name in runners}
    for pair in itertools.combinations(runners, 2):
        if found := lead({name: runners[name].points for name in pair}, measure):
            wins[found.leader].update(found.contrasts)
    if not any(wins.values()):
        return "", "Only one system ran." if len(runners) == 1 else "No two systems ran the same point."

    def beaten_by(name: str) -> list[str]:
        return [other for other in wins if name in wins[other]]

    leader = min((name for name in wins if wins[name]), key=lambda name: (len(beaten_by(name)), -len(wins[name])))
    own, margins = runners[leader], wins[leader]
    nearest = sorted(margins, key=lambda name: margins[name].ratio.value, reverse=not more_is_better(measure))
    tied = [name for name in nearest if not margins[name].is_significant]
    if any(len(point.values) == 1 for name in (leader, nearest[0]) for point in runners[name].points.values()):
        noise = "; one trial cannot tell that from noise"
    elif tied:
        noise = ", within noise" if tied == nearest[:1] else f", but within noise of {_some(tied)}"
    else:
        noise = ", beyond noise"
    best = "highest" if more_is_better(measure) else "fewest" if measure.endswith("_per_op") else "lowest"
    text = (f"had the {best} {labels.quantity(measure)}: "
            f"{labels.number(margins[nearest[0]].ratio.value) or '∞'}× {nearest[0]}{noise}.")
    if beaten_by(leader):
        text += f" It trailed {_some(beaten_by(leader))} where both ran."
    everywhere = {x for contender in runners.values() for x in contender.points}
    if len(own.points) < len(everywhere):
        text += f" It ran {len(own.points)} of the {len(everywhere)} points."
    return leader, (f"({labels.GUARANTEES[own.guarantee][0]}) " if own.guarantee else "") + text


def _contenders(chart: Chart, measure: str) -> dict[str, _Contender]:
    """Series that differ in a parameter, such as threads, are one system at more points. A transient system is there
    as a bound, and contends only for want of two that persist."""
    apart = [index for index, name in enumerate(chart.layout.series) if name not in ("system", "structure", "plugin")
             and len({series.key[index] for series in chart.legend}) > 1]
    found: dict[str, _Contender] = {}
    for panel in (panel for panel in chart.panels if panel.measure == measure):
        for series in panel.series:
            name = series.label
            for index in apart:
                name = name.replace(f", {chart.names.setting(chart.layout.series[index], series.key[index])}", "")
            points = found.setdefault(name, _Contender(series.look.guarantee)).points
            points.update({(panel.key, x, *(series.key[at] for at in apart)): sample
                           for x, sample in _samples(chart, panel, series).items()})
    persistent = {name: contender for name, contender in found.items() if contender.guarantee != "none"}
    return persistent if len(persistent) > 1 else found


def _samples(chart: Chart, panel: Panel, series: Series) -> dict[str, Sample]:
    """By x. The samples along a trial are not independent, so the trial counts once, by their mean."""
    samples = {x: point.sample for x in panel.xs if (point := series.at(x))}
    if chart.layout.x in labels.ALONG_A_TRIAL:
        return {"": Sample(list(map(statistics.fmean, zip(*(sample.values for sample in samples.values())))))}
    return {"" if chart.layout.x == "system" else x: sample for x, sample in samples.items()}


def _some(names: list[str]) -> str:
    return labels.listed(names if len(names) <= _MOST_NAMED else [names[0], f"{len(names) - 1} others"])
