"""Reads a TOML config into an experiment, checking all of it, the profiles not in use too."""

import json
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable, Iterable, Optional, TypeVar

from montage_common import columns
from montage_common.program import BadInput, suggest
from montage_common.text import fold_key, one_line

from . import parameters
from .parameters import Point, Value, commands, one_of
from .source import Keys, Source

MAX_TRIALS = 100_000
MAX_NAME_BYTES = 200

# A config that does not define one of these runs under it as it stands, or under tiny as under quick.
STANDARD_PROFILES = ("quick", "paper", "tiny")

_TOP_KEYS = ("name", "command", "first-pass")
_LAYER_KEYS = ("trials", "time-limit", "parameters", "group")

Axes = dict[str, list[Value]]
T = TypeVar("T")


@dataclass
class Experiment:
    source: Source
    name: str
    profile: str
    command: str
    trials: int
    time_limit: Optional[float]
    groups: list[Axes]  # each stands for every combination of its values
    plot: columns.Row
    first_pass: bool  # whether its first trials run before those of the other configs

    @property
    def path(self) -> Path:
        return self.source.path

    def with_defaults(self, defaults: Point) -> "Experiment":
        """With these values wherever its command takes them and it sets none of its own."""
        axes = {flag: [value] for flag, value in defaults.items() if flag in commands()[self.command]}
        return replace(self, groups=[{**axes, **group} for group in self.groups])


@dataclass
class _Layer:
    """What the top of a config says, or one profile."""

    trials: Optional[int] = None
    time_limit: Optional[float] = None
    parameters: Axes = field(default_factory=dict)
    groups: dict[str, Axes] = field(default_factory=dict)


def load(path: Path, profile: str) -> Experiment:
    return _Reader(path).experiment(profile)


def check_trial_count(count: int, where: object) -> None:
    if count > MAX_TRIALS:
        raise BadInput(f"{where}: {count:,} trials are more than the limit of {MAX_TRIALS:,} in one sweep; "
                       "shorten an axis or split the sweep")


class _Reader:
    def __init__(self, path: Path) -> None:
        self.source = Source(path)
        self.command = "run"

    def experiment(self, profile: str) -> Experiment:
        path = self.source.path
        top = self.table((), self.source.parse(), (*_TOP_KEYS, "profile", "plot", *_LAYER_KEYS))
        self.command = self.value(("command",), top.get("command", "run"), one_of(commands()))
        base = self.layer((), top)
        profiles = {"quick": _Layer(), "paper": _Layer()}
        for name, table in self.table(("profile",), top.get("profile", {})).items():
            at = ("profile", name)
            profiles[name] = self.layer(at, self.table(at, table, _LAYER_KEYS), known_groups=base.groups)
        profiles.setdefault("tiny", profiles["quick"])
        if profile not in profiles:
            raise BadInput(f"{path} has no profile '{profile}'; {suggest(profile, profiles)}")
        chosen = profiles[profile]

        groups = [{**base.parameters, **chosen.parameters, **axes, **chosen.groups.get(name, {})}
                  for name, axes in (base.groups or {"": {}}).items()]
        for flag in ("structure", "system"):
            if not all(flag in axes for axes in groups):
                raise BadInput(f"{path}: '{flag}' is missing; set it under [parameters]")
        trials = chosen.trials or base.trials or 1
        check_trial_count(trials * sum(math.prod(map(len, axes.values())) for axes in groups), path)
        return Experiment(self.source, self.value(("name",), top.get("name", path.stem), _experiment_name), profile,
                          self.command, trials, chosen.time_limit or base.time_limit, groups,
                          self.plot(("plot",), top.get("plot", {})),
                          self.value(("first-pass",), top.get("first-pass", False), parameters.truth))

    def layer(self, at: Keys, table: dict[str, Any], known_groups: Optional[Iterable[str]] = None) -> _Layer:
        layer = _Layer(parameters=self.axes((*at, "parameters"), table.get("parameters", {})))
        for name, axes in self.table((*at, "group"), table.get("group", {}), known_groups).items():
            layer.groups[name] = self.axes((*at, "group", name), axes)
        if "trials" in table:
            layer.trials = self.value((*at, "trials"), table["trials"], parameters.count(1, MAX_TRIALS))
        if "time-limit" in table:
            layer.time_limit = self.value((*at, "time-limit"), table["time-limit"], parameters.seconds)
        return layer

    def axes(self, at: Keys, written: object) -> Axes:
        axes = {}
        for flag, listed in self.table(at, written, commands()[self.command]).items():
            if flag == "preload" and isinstance(listed, list) and list not in map(type, listed):
                listed = listed and [listed]  # They are loaded together, so an axis is a list of lists.
            values = self.values((*at, flag), listed, parameters.known()[flag].read)
            if parameters.known()[flag].is_path:
                values = [self.located(str(path)) for path in values]
            if flag == "preload":  # A bare name is for the dynamic linker to find.
                values = [":".join(self.located(name) if "/" in name else name for name in str(names).split(":"))
                          for names in values]
            axes[flag] = values
        return axes

    def located(self, path: str) -> str:
        return str((self.source.path.parent / os.path.expanduser(path)).absolute())

    def plot(self, at: Keys, written: object) -> columns.Row:
        def axis(name: object) -> str:
            spellings = {parameters.known()[flag].column.replace("_", "-"): flag for flag in commands()[self.command]}
            key = fold_key(parameters.text(name), "-")
            return parameters.known()[one_of(commands()[self.command])(spellings.get(key, key))].column

        def x_axis(name: object) -> str:
            is_time = self.command == "run" and fold_key(parameters.text(name), "_") in ("time", columns.TIME)
            return columns.TIME if is_time else axis(name)

        def measure(name: object) -> str:
            known = (*columns.MEASURES[self.command], *columns.DERIVED.get(self.command, ()))
            return one_of(known)(fold_key(parameters.text(name), "_"))

        def cell(key: str, value: object) -> str:
            if key in single:
                return self.value((*at, key), value, single[key])
            if key in words:
                return " ".join(self.values((*at, key), value, words[key]))
            return json.dumps(nested[key]((*at, key), value), ensure_ascii=False)

        def further(where: Keys, tables: object) -> list[columns.Row]:
            return [self.plot(where, table) for table in (tables if isinstance(tables, list) else [tables])]

        single = {"title": parameters.text, "x": x_axis, "scale": one_of(("linear", "log")), "baseline": _series_name}
        words = {"y": measure, "series": axis}
        nested: dict[str, Callable[[Keys, object], object]] = {
            "labels": lambda where, value: self.value(where, value, _labels),
            **dict.fromkeys(("only", "without"), lambda where, value: self.values(where, value, _series_name)),
            **({} if "also" in at else {"also": further})}
        return {f"plot_{key}": cell(key, value)
                for key, value in self.table(at, written, (*single, *words, *nested)).items()}

    def table(self, at: Keys, written: object, known: Optional[Iterable[str]] = None) -> dict[str, Any]:
        """The table with its keys in one spelling."""
        if not isinstance(written, dict):
            raise self.fault(at, f"'{at[-1]}' must be a table; write it as the heading [{'.'.join(at)}]")
        table = {}
        for spelt, value in written.items():
            key = fold_key(spelt, "-")
            if known is not None and key not in known:
                raise self.fault((*at, key), f"unknown key '{parameters.shown(spelt)}'; {self.remedy(key, known)}")
            if key in table:
                raise self.fault((*at, key), f"'{key}' is set twice, in two spellings; delete one")
            table[key] = value
        return table

    def remedy(self, key: str, known: Iterable[str]) -> str:
        if key in commands()[self.command]:
            return "move it under [parameters]"
        if key in parameters.known():
            return f"the command '{self.command}' does not take it"
        if key in (*_TOP_KEYS, "trials", "time-limit"):
            return "move it to the top of the file"
        return suggest(key, known) if known else "define it outside the profile first"

    def values(self, at: Keys, written: object, read: Callable[[object], T]) -> list[T]:
        if written == []:
            raise self.fault(at, f"'{at[-1]}' is an empty list; give it a value or delete it")
        items = written if isinstance(written, list) else [written]
        return list(dict.fromkeys(self.value(at, item, read) for item in items))

    def value(self, at: Keys, written: object, read: Callable[[object], T]) -> T:
        try:
            return read(written)
        except ValueError as remedy:
            raise self.fault(at, f"{at[-1]} cannot be {parameters.shown(written, repr)[:60]}; {remedy}") from None

    def fault(self, at: Keys, message: str) -> BadInput:
        return BadInput(f"{self.source.locate_key(at)}: {one_line(message)}")


def _experiment_name(written: object) -> str:
    name = one_line(parameters.text(written))
    if len(name.encode()) > MAX_NAME_BYTES:
        raise ValueError(f"shorten it to the limit of {MAX_NAME_BYTES} bytes")
    return name


def _series_name(written: object) -> str:
    """A series may be a value of a parameter, such as a number of threads."""
    return one_line(parameters.text(parameters.shown(written) if type(written) in (int, float) else written))


def _labels(written: object) -> dict[str, str]:
    if not isinstance(written, dict) or any(isinstance(label, dict) for label in written.values()):
        raise ValueError('write a table, with quotes around a name that has a dot: { "libmine.so" = "Mine" }')
    return {_series_name(name): _series_name(label) for name, label in written.items()}
