"""What a target is made of, and how it is judged."""

import statistics
from dataclasses import dataclass
from typing import Optional, Sequence, Union

from montage_targets.measure import Command, Measurements


def median(numbers: list[float]) -> Optional[float]:
    return statistics.median(numbers) if numbers else None


@dataclass(frozen=True)
class Quantity:
    """A column times `scale`, or the inverse of that. Of several commands, the one with the largest median counts."""

    commands: Sequence[Command]
    column: str = "ops_per_sec"
    scale: float = 1
    inverse: bool = False

    def best(self, measured: Measurements, rounds: int) -> Command:
        return max(self.commands, key=lambda command: median(measured.numbers(command, self.column)[:rounds]) or 0)

    def values(self, measured: Measurements, rounds: int) -> list[float]:
        """One for each of the first rounds, or none."""
        scaled = [number * self.scale for number in measured.numbers(self.best(measured, rounds), self.column)[:rounds]]
        return _ratios([1] * len(scaled), scaled) if self.inverse else scaled


def _ratios(above: list[float], below: list[float]) -> list[float]:
    return [top / bottom for top, bottom in zip(above, below)] if all(below) else []


@dataclass(frozen=True)
class Difference:
    more: Quantity
    less: Quantity

    @property
    def commands(self) -> Sequence[Command]:
        return [*self.more.commands, *self.less.commands]

    def values(self, measured: Measurements, rounds: int) -> list[float]:
        pairs = zip(self.more.values(measured, rounds), self.less.values(measured, rounds))
        return [more - less for more, less in pairs]


Number = Union[Quantity, Difference]


@dataclass(frozen=True)
class Target:
    name: str
    yardstick_name: str
    ours: Number
    yardstick: Optional[Number]
    at_least: Optional[float] = None
    at_most: Optional[float] = None
    under: Optional[float] = None

    @property
    def title(self) -> str:
        return f"{self.name} against {self.yardstick_name}" if self.yardstick else self.name

    @property
    def commands(self) -> Sequence[Command]:
        return [*self.ours.commands, *(self.yardstick.commands if self.yardstick else ())]

    @property
    def systems(self) -> set[str]:
        return {command[command.index("--system") + 1] for command in self.commands if "--system" in command}

    def rounds(self, measured: Measurements) -> int:
        """Those that ran all its commands. Another target may have needed more of some."""
        return min(map(measured.rounds_of, self.commands))

    def results(self, measured: Measurements) -> list[float]:
        """A ratio is taken within each round, since a machine's speed may change between two."""
        rounds = self.rounds(measured)
        ours = self.ours.values(measured, rounds)
        return _ratios(ours, self.yardstick.values(measured, rounds)) if self.yardstick else ours

    def bound(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most, "under": self.under}
        return ", ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)

    def verdict(self, measured: Measurements) -> str:
        if not self.bound():
            return ""
        result = median(self.results(measured))
        if result is None:
            return "not measured"
        return "met" if self._is_met_by(result) else "missed"

    def in_doubt(self, measured: Measurements) -> bool:
        """Once most rounds are in, a median stays within their range whatever the others give."""
        return len(set(map(self._is_met_by, self.results(measured)))) > 1

    def _is_met_by(self, result: float) -> bool:
        return ((self.at_least is None or result >= self.at_least) and (self.at_most is None or result <= self.at_most)
                and (self.under is None or result < self.under))
