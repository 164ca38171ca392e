"""Finds installed fonts for letters that matplotlib's own font lacks."""

import functools
import unicodedata
from dataclasses import dataclass
from typing import Optional

import matplotlib
from matplotlib import font_manager, ft2font

_OWN_FAMILY = "DejaVu Sans"
_VERSION = tuple(int(part) for part in matplotlib.__version__.split(".")[:2])
_FALLS_BACK = _VERSION >= (3, 6)  # to the next family, letter by letter
_SHAPES_TEXT = _VERSION >= (3, 11)

_SHOWN_LETTERS = 8


@dataclass(frozen=True)
class _Font:
    path: str
    family: str
    letters: frozenset[str]
    is_plain: bool  # neither bold nor slanted
    is_true_type: bool


@dataclass
class Choice:
    rc: dict[str, object]
    warnings: list[str]


def choose(text: str) -> Choice:
    wanted = {letter for letter in text if letter.isprintable() and not letter.isspace()}
    missing = wanted - _own_letters()
    found: list[_Font] = []
    while missing and (font := _best_for(missing if _FALLS_BACK else wanted, missing)):
        font_manager.fontManager.addfont(font.path)  # Its cache does not see fonts that were installed since.
        found.append(font)
        missing = (missing if _FALLS_BACK else wanted) - font.letters
        if not _FALLS_BACK:
            break

    families = [font.family for font in found]
    rc: dict[str, object] = {"font.family": [_OWN_FAMILY, *families] if _FALLS_BACK else [*families, _OWN_FAMILY]}
    if not all(font.is_true_type for font in found):
        rc["pdf.fonttype"] = 3  # Matplotlib would embed their PostScript outlines as if they were TrueType.
    warnings = [_advice(missing)] if missing else []
    if not _SHAPES_TEXT and any(map(_needs_shaping, wanted)):
        warnings.append("this matplotlib sets every letter apart and from left to right, which garbles a script in "
                        "the figure; use matplotlib 3.11 or later")
    return Choice(rc, warnings)


def _best_for(letters: set[str], missing: set[str]) -> Optional[_Font]:
    useful = [font for font in _installed() if font.letters & missing]
    useful.sort(key=lambda font: (-len(font.letters & letters), not font.is_plain, not font.is_true_type,
                                  "Sans" not in font.family))
    return next(iter(useful), None)


@functools.cache
def _own_letters() -> frozenset[str]:
    return frozenset(map(chr, ft2font.FT2Font(font_manager.findfont(_OWN_FAMILY)).get_charmap()))


@functools.cache
def _installed() -> list[_Font]:
    fonts = []
    for path in sorted(font_manager.findSystemFonts()):
        try:
            face = ft2font.FT2Font(path)
            entry = font_manager.ttfFontProperty(face)  # refuses bitmap fonts, such as those of coloured emoji
        except (OSError, RuntimeError):
            continue
        fonts.append(_Font(path, face.family_name, frozenset(map(chr, face.get_charmap())),
                           (entry.weight, entry.style) == (400, "normal"), _has_true_type_outlines(path)))
    return fonts


def _has_true_type_outlines(path: str) -> bool:
    with open(path, "rb") as file:
        return b"glyf" in file.read(1024)  # The directory of tables comes first.


def _needs_shaping(letter: str) -> bool:
    return unicodedata.bidirectional(letter) in ("R", "AL") or unicodedata.category(letter) == "Mc"


def _advice(missing: set[str]) -> str:
    remedies = dict.fromkeys(map(_font_for, sorted(missing)))
    shown = " ".join(sorted(missing)[:_SHOWN_LETTERS]) + (" ..." if len(missing) > _SHOWN_LETTERS else "")
    return f"no installed font has {shown}, so the figure shows boxes; install {' and '.join(remedies)}, and draw again"


def _font_for(letter: str) -> str:
    if unicodedata.category(letter) == "So":
        return "Symbola (Debian: fonts-symbola)"
    if unicodedata.east_asian_width(letter) in "WFH":
        return "Noto Sans CJK (Debian: fonts-noto-cjk)"
    return "the Noto fonts (Debian: fonts-noto-core)"
