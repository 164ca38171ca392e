"""What a target is made of, and how it is judged."""

import statistics
from dataclasses import dataclass
from typing import Callable, Optional, Sequence, Union

from montage_targets.measure import Command, Measurements

Pick = Callable[[list[float]], float]  # one number for all the rounds: their median, min or max


def _opposite(pick: Pick) -> Pick:
    opposites: dict[Pick, Pick] = {min: max, max: min}
    return opposites.get(pick, pick)


@dataclass(frozen=True)
class Quantity:
    """A column's median times `scale`, or the inverse of that. Of several commands, the one with the largest counts."""

    commands: Sequence[Command]
    column: str = "ops_per_sec"
    scale: float = 1
    inverse: bool = False

    def best(self, measured: Measurements, pick: Pick = statistics.median) -> Command:
        return max(self.commands, key=lambda command: pick(measured.numbers(command, self.column) or [0]))

    def value(self, measured: Measurements, pick: Pick = statistics.median) -> Optional[float]:
        pick = _opposite(pick) if self.inverse else pick
        numbers = measured.numbers(self.best(measured, pick), self.column)
        if not numbers or (self.inverse and not pick(numbers)):
            return None
        return 1 / (pick(numbers) * self.scale) if self.inverse else pick(numbers) * self.scale


@dataclass(frozen=True)
class Quotient:
    above: "Number"
    below: "Number"

    @property
    def commands(self) -> Sequence[Command]:
        return [*self.above.commands, *self.below.commands]

    def value(self, measured: Measurements, pick: Pick = statistics.median) -> Optional[float]:
        above, below = self.above.value(measured, pick), self.below.value(measured, _opposite(pick))
        return above / below if above is not None and below else None


@dataclass(frozen=True)
class Difference:
    more: Quantity
    less: Quantity

    @property
    def commands(self) -> Sequence[Command]:
        return [*self.more.commands, *self.less.commands]

    def value(self, measured: Measurements, pick: Pick = statistics.median) -> Optional[float]:
        more, less = self.more.value(measured, pick), self.less.value(measured, _opposite(pick))
        return None if more is None or less is None else more - less


Number = Union[Quantity, Quotient, Difference]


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
    def result(self) -> Number:
        return Quotient(self.ours, self.yardstick) if self.yardstick else self.ours

    @property
    def commands(self) -> Sequence[Command]:
        return self.result.commands

    @property
    def systems(self) -> set[str]:
        return {command[command.index("--system") + 1] for command in self.commands if "--system" in command}

    def bound(self) -> str:
        bounds = {"at least": self.at_least, "at most": self.at_most, "under": self.under}
        return ", ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)

    def verdict(self, measured: Measurements, pick: Pick = statistics.median) -> str:
        result = self.result.value(measured, pick)
        if not self.bound():
            return ""
        if result is None:
            return "not measured"
        met = ((self.at_least is None or result >= self.at_least) and (self.at_most is None or result <= self.at_most)
               and (self.under is None or result < self.under))
        return "met" if met else "missed"

    def in_doubt(self, measured: Measurements) -> bool:
        """Once most rounds are in, a median stays within their range whatever the others give."""
        return self.verdict(measured, min) != self.verdict(measured, max)
