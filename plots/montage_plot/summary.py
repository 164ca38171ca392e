"""The sentences that open a report: what was run, on what, and what can be said of the paper."""

import collections
from typing import Iterator, Sequence

import pandas as pd

from montage_common import columns
from montage_common.program import counted

from . import caption, labels
from .grouping import groups
from .judging import DIFFERS, HOLDS, INCONCLUSIVE, NOT_TESTABLE
from .results import Results, distinct
from .verdicts import Finding, Platform


def what_ran(results: Sequence[Results]) -> str:
    trials = pd.concat([each.trials for each in results], ignore_index=True)
    sound = trials[trials.status == columns.OK]
    profiles = distinct(trials, "profile")
    systems = len(groups(trials, ["system", "plugin"]))
    sentences = [f"This folder has {counted(len(trials), 'trial')} of {counted(systems, 'system')} in "
                 f"{counted(len(results), 'experiment')}"
                 + (f", under the profile {labels.listed(profiles)}" if profiles else "")]
    troubles = {"failed": trials.status.isin((columns.FAILED, columns.TIMEOUT)).sum(),
                "did not run": (trials.status == columns.SKIPPED).sum(),
                "had too little CPU time": (sound.starved == "true").sum(),
                "went unchecked": (sound.valid == columns.UNCHECKED).sum()}
    if any(troubles.values()):
        told = [f"{count:,} {what}" for what, count in troubles.items() if count]
        sentences.append(f"Of those, {labels.listed(told)}")
    elif len(trials):
        sentences.append("All succeeded")
    if (pd.to_numeric(sound.seconds, errors="coerce") < 1).any():
        sentences.append("Trials of under a second show that things work, and are too short for times to publish")
    return " ".join(f"{sentence}." for sentence in sentences)


def on_what(results: Sequence[Results]) -> Iterator[str]:
    sound = pd.concat([each.succeeded for each in results], ignore_index=True)
    machines = groups(sound[sound.transfers_per_op.isna()], ["cpu", "cpus"])  # A simulation ran on no platform.
    for (cpu, cpus), rows in machines.items():
        machine = f"{cpu} with {counted(int(float(cpus)), 'CPU')}" if cpu and cpus else "a machine that is not recorded"
        yield f"{'They' if len(machines) == 1 else 'Some'} ran on {machine}. The medium was {caption.platform(rows)}."


def touched(platform: Platform) -> list[Finding]:
    """The claims for which the trials gave a number."""
    return [finding for finding in platform.findings if finding.published.measured or finding.ours]


def is_outside(finding: Finding) -> bool:
    """Whether a claim that gets no verdict here would fail by the nearest measurement."""
    measured, bounds = finding.published.measured, finding.claim.bounds
    if finding.published.verdict != NOT_TESTABLE or not measured:
        return False
    low, high = measured.ends or (measured.value, measured.value)
    return high < bounds.low or low > bounds.high


def of_the_paper(platform: Platform) -> str:
    findings = touched(platform)
    tally = collections.Counter(finding.published.verdict for finding in findings)
    judged = [f"{tally[verdict]} {wordings[tally[verdict] > 1]}" for verdict, *wordings in (
        (HOLDS, "holds", "hold"), (DIFFERS, "differs", "differ"), (INCONCLUSIVE, "is inconclusive", "are inconclusive"))
        if tally[verdict]]
    text = f"These trials bear on {len(findings)} of the nbMontage paper's {len(platform.findings)} claims."
    if judged:
        text += f" Of the {len(findings) - tally[NOT_TESTABLE]} that they can test, {labels.listed(judged)}."
    if tally[NOT_TESTABLE]:
        lacking = "persistent memory and the paper's setup" if platform.cells["medium"] != "pmem" else "other trials"
        text += (f" {'The other ' + str(tally[NOT_TESTABLE]) if judged else 'They'} cannot be confirmed or refuted "
                 f"without {lacking}")
        outside = sum(map(is_outside, findings))
        text += f"; measured here all the same, {outside} would fail." if outside else "."
    return text
