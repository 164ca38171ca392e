"""Measures and wraps the text of a figure, in the font that it will be drawn in."""

import functools
import re

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

# Letters in a PNG are fitted to its pixels, which can widen them.
_SLACK = 1.02


def literal(text: str) -> str:
    """Keeps matplotlib from reading mathematics into a name, or dropping it from the legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def inches_of(text: str, points: float) -> float:
    families = tuple(matplotlib.rcParams["font.family"])
    return _SLACK * points / 72 * max(sum(_ems(letter, families) for letter in line) for line in text.split("\n"))


def wrap(text: str, inches: float, points: float, indent: str = "") -> str:
    """Breaks after spaces and commas, but not in a unit, and within a word only if it is longer than a line."""
    def fits(line: str) -> bool:
        return inches_of(line.rstrip(), points) <= inches

    lines = [""]
    for word in re.findall(r"(?:\([^()]{1,9}\)|[^ ,])*,? *", text):
        for piece in [word] if fits(indent + word) else word:
            if lines[-1].strip() and not fits(lines[-1] + piece):
                lines.append(indent)
            lines[-1] += piece
    return "\n".join(map(str.rstrip, lines))


@functools.cache
def _ems(letter: str, families: tuple[str, ...]) -> float:
    def points(text: str) -> float:
        font = FontProperties(family=list(families), size=100)
        return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])
    return (points(f"|{letter}|") - points("||")) / 100  # Alone, a letter is measured by its ink.
