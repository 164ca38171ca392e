"""The words under a figure: what it ran on, what was held fixed, and how to read it."""

from montage_common import columns
from montage_common.program import counted

from . import labels
from .layout import Layout
from .results import Frame, Results, distinct

_FIXED = ("structure", "threads", "mix", "items", "prefill", "key_size", "value_size", "sync_every", "stall_us",
          "fence_delay_ns", "line_delay_ns", "seconds")


def is_model(trials: Frame) -> Frame:
    return ~trials[["fence_delay_ns", "line_delay_ns"]].isin(("", "0")).all(axis="columns")


def describe(results: Results, layout: Layout) -> str:
    rows = results.succeeded
    placed = (layout.x, *layout.series, *layout.panels)
    media = " and ".join(labels.MEDIA.get(medium, medium) for medium in distinct(rows, "medium")) or "not recorded"
    sentences = [f"Medium: {media}"]
    if is_model(rows).any():
        sentences.append("A model, not a measurement of such hardware: delays are added to fences and write-backs")
    if len(distinct(rows, "cpu")) == len(distinct(rows, "cpus")) == 1:
        sentences.append(f"{distinct(rows, 'cpu')[0]}, {distinct(rows, 'cpus')[0]} CPUs")

    others = {name: distinct(rows, name) for name in columns.PARAMETERS if name not in (*placed, "heap_size")}
    fixed = [labels.setting(name, others[name][0]) for name in _FIXED
             if len(others.get(name, ())) == 1 and others[name] != ["0"]]
    sentences.append(labels.capitalised(", ".join(fixed)))
    uneven = [labels.parameter(name) for name, cells in others.items() if len(cells) > 1]
    if uneven:
        sentences.append(f"Not the same for all points: {', '.join(uneven)}")

    repeats = rows.groupby(list(dict.fromkeys(placed))).size()
    fewest, most = repeats.min(), repeats.max()
    span = f"{fewest} to {most}" if fewest < most else most
    sentences.append(f"Mean of {span} trials; error bars span their range" if most > 1 else "One trial a point")
    if (rows.oversubscribed == "true").any():
        sentences.append("Hollow markers: more threads than CPUs")
    if len(rows) < len(results.trials):
        sentences.append(f"Left out: {counted(len(results.trials) - len(rows), 'trial')} failed or skipped")
    return " ".join(f"{sentence}." for sentence in sentences if sentence)
