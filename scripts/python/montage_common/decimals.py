"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps with digits in groups."""

import re
from typing import Optional

_SPACERS = " \u00a0\u202f\u2009'\u2019"

# The minus sign, and the full-width forms that East Asian keyboards type.
_ASCII = {0x2212: "-", **{0xfee0 + ord(letter): letter for letter in "0123456789.,+-"}}


def _pattern(mark: str, other: str) -> "re.Pattern[str]":
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{2,3}})*[{other}{_SPACERS}][0-9]{{3}}"
    return re.compile(rf"([+-]?)(?=[{mark}]?[0-9])({whole})?(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_number(cell: str, mark: str) -> Optional[str]:
    """The cell as a plain number if its decimal mark is `mark`, or None if it cannot be read so."""
    match = _PATTERNS[mark].fullmatch(cell.translate(_ASCII))
    if not match:
        return None
    sign, whole, fraction, exponent = match.groups("")
    return sign.strip("+") + (re.sub(r"\D", "", whole) or "0") + (f".{fraction}" if fraction else "") + exponent
