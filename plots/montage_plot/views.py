"""The figures that an experiment asks for: each is some of its rows, with the [plot] cells that draw them."""

import json
from typing import Any, Iterator, Sequence

from montage_common import columns
from montage_common.columns import Row
from montage_common.program import BadInput, say, suggest

from .layout import Choices
from .looks import IN_PRINT
from .names import Names
from .results import Frame, Results

_SELECTING = ("plot_only", "plot_without")


def views(results: Results, choices: Choices, for_paper: bool = False) -> Iterator[Results]:
    """That of [plot], then one for each [[plot.also]], which takes from [plot] what it does not say itself."""
    if choices.x or choices.y or choices.only:  # The user asks for a figure of their own.
        yield whole(results, choices, for_paper)
        return
    yield _view(results, {}, choices, for_paper)
    for number, cells in enumerate(_further(results), start=2):
        view = _view(results, {**dict.fromkeys(_SELECTING, ""), **cells}, choices, for_paper, may_be_empty=True)
        yield Results(f"{results.stem}-fig{number}", view.trials)


def whole(results: Results, choices: Choices, for_paper: bool = False) -> Results:
    """With the series that [plot] leaves to its further figures."""
    return _view(results, {"plot_without": ""}, choices, for_paper)


def warn_of_unknown_names(results: Results, choices: Choices) -> None:
    """A misspelt name would drop a series in silence. The profile `tiny` runs few of a config's systems."""
    if results.setting("profile") == "tiny" and not (choices.only or choices.labels or choices.baseline):
        return
    names = Names(_labelled(results, {}, choices, False))
    asked = [*choices.only, *choices.labels, choices.baseline]
    for cells in ({name: results.setting(name) for name in columns.PLOT}, *_further(results)):
        asked += [*(name for key in _SELECTING for name in _parsed(results, key, cells.get(key, ""), list)),
                  *_parsed(results, "plot_labels", cells.get("plot_labels", ""), dict), cells.get("plot_baseline")]
    for name in filter(None, dict.fromkeys(asked)):
        if len(results.trials) and not names.select(results.trials, name).any():
            say(f"montage-plot: warning: {results.stem} has no series '{name}'; {suggest(name, names.known)}")


def _view(results: Results, cells: Row, choices: Choices, for_paper: bool, may_be_empty: bool = False) -> Results:
    view = Results(results.stem, _labelled(results, cells, choices, for_paper))
    trials, names = view.trials, Names(view.trials)

    def any_of(wanted: Sequence[str]) -> Frame:
        return sum((names.select(trials, name) for name in wanted), trials.system == "") > 0

    only, without = (_parsed(results, key, view.setting(key), list) for key in _SELECTING)
    if only := list(choices.only or only):
        if len(trials) and not may_be_empty and not any_of(only).any():
            raise BadInput(f"{results.stem} has none of the series {', '.join(only)}; {suggest(only[0], names.known)}")
    chosen = (any_of(only) | (not only)) & ~any_of(without)
    return Results(results.stem, trials[chosen | names.select(trials, view.setting("plot_baseline")) & chosen.any()])


def _labelled(results: Results, cells: Row, choices: Choices, for_paper: bool) -> Frame:
    renamed = dict(IN_PRINT) if for_paper else {}
    for cell in (results.setting("plot_labels"), cells.get("plot_labels", "")):
        renamed.update(_parsed(results, "plot_labels", cell, dict))
    baseline = choices.baseline or cells.get("plot_baseline") or results.setting("plot_baseline")
    return results.trials.assign(**{**cells, "plot_labels": json.dumps({**renamed, **choices.labels}),
                                    "plot_baseline": baseline})


def _further(results: Results) -> list[Row]:
    return [{name: cell for name, cell in table.items() if name in columns.PLOT}
            for table in _parsed(results, "plot_also", results.setting("plot_also"), list, of=dict)]


def _parsed(results: Results, column: str, cell: str, kind: type, of: type = str) -> Any:
    def holds(found: Any, wanted: type) -> bool:
        return all(isinstance(item, wanted) and (wanted is str or holds(item, str))
                   for item in (found.values() if isinstance(found, dict) else found))

    try:
        found: Any = json.loads(cell) if cell else kind()
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, kind) or not holds(found, of):
        raise BadInput(f"{results.stem}: {column} is '{cell[:40]}', which montage-sweep did not write; empty that "
                       "column, or run the sweep again")
    return found
