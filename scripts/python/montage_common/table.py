"""Reads result files, whether as we wrote them or as a spreadsheet saved them again, and writes them."""

import collections
import csv
import functools
import io
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Iterator, Optional, Sequence

from . import columns
from .columns import Row
from .decimals import read_number
from .program import BadInput, counted
from .text import fold, fold_key, one_line, read_text

MAX_BYTES = 512 << 20

_DELIMITERS = ",;\t|"
_TRUTHS = {
    **dict.fromkeys("true 1 yes wahr vrai verdadero verdadeiro vero waar sant prawda истина".split(), "true"),
    **dict.fromkeys("false 0 no falsch faux falso onwaar falskt fałsz ложь".split(), "false"),
    "": "",
}
_MISSING = frozenset(("na", "n/a", "#n/a", "nan", "null", "none", "-"))


class NotResults(BadInput):
    """A CSV file about something else."""


@dataclass
class Table:
    rows: list[Row]  # with names folded, truths as true or false, and numbers plain
    lines: list[int]  # where each row is in the file
    cut_short: bool  # whether an unfinished last row was left out


def read_table(path: Path) -> Table:
    text = read_text(path, MAX_BYTES)
    lines = text.split("\n")
    start, delimiter = _find_header(path, lines)
    table = Table([], [], cut_short=False)
    header: list[str] = []
    for line, cells in _records(path, lines, start, delimiter):
        # Outputs of montage-bench that were joined have one header each. A row can hold the same words, as its plot's x
        # and series, but it also counts its threads.
        if _is_header(cells) and not (header and any(map(str.isdecimal, cells))):
            header = _read_header(f"{path}:{line}", cells)
            continue
        row = {name: unescape(cell) for name, cell in zip(header, cells) if name}
        whole = len(cells) >= len(header) or not any(header[len(cells):])
        if line == len(lines) and not (whole and _has_whole_id(row)):
            table.cut_short = True
        elif not whole or any(cells[len(header):]):
            raise BadInput(f"{path}:{line}: the row has {counted(len(cells), 'cell')} and its header {len(header)}; "
                           "mend or delete the row")
        else:
            table.rows.append(row)
            table.lines.append(line)
    _make_plain(path, table, delimiter)
    return table


def format_rows(header: Sequence[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_escape(name, row.get(name, "")) for name in header] for row in rows)
    return text.getvalue().encode()


def format_table(header: Sequence[str], rows: Iterable[Row]) -> bytes:
    return format_rows(header, [dict(zip(header, header)), *rows])


def _escape(column: str, cell: str) -> str:
    """A leading apostrophe keeps a cell text in a spreadsheet."""
    cell = one_line(cell)
    formula = cell.startswith(("=", "+", "-", "@", "'")) and read_number(cell, ".") is None
    return f"'{cell}" if formula or (column in columns.FREE_TEXT and cell and not cell[0].isalpha()) else cell


def unescape(cell: str) -> str:
    return sys.intern(cell.removeprefix("'"))  # Most cells repeat from row to row.


def _has_whole_id(row: Row) -> bool:
    return columns.TRIAL_ID not in row or len(row[columns.TRIAL_ID]) == columns.ID_LENGTH


def _is_header(cells: Sequence[str]) -> bool:
    names = {cell.strip().lower() for cell in cells}
    return "system" in names and not names.isdisjoint(("structure", "threads"))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    for index, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            if _is_header(line.replace('"', "").split(delimiter)):
                return index, delimiter
    raise NotResults(f"{path} has no header with the columns 'system' and 'threads', so it holds no results")


def _records(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells) and not cells[0].startswith("#"):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise BadInput(f"{path}:{start + reader.line_num}: {error}; mend or delete the row") from None


def _read_header(where: str, cells: list[str]) -> list[str]:
    header = [fold_key(cell, "_") for cell in cells]
    for name, count in collections.Counter(header).items():
        if name and count > 1:
            raise BadInput(f"{where}: there are two columns '{name}'; rename or delete one")
    return header


def _make_plain(path: Path, table: Table, delimiter: str) -> None:
    cells = {cell for row in table.rows for name, cell in row.items() if name not in columns.TEXT}
    readings = {cell: {mark: number for mark in ".," if (number := read_number(cell, mark))} for cell in cells}
    # 0,5 shows the file's decimal mark, and so settles what 1,234 means.
    shown = {mark for reading in readings.values() if len(reading) == 1 for mark in reading}
    mark = shown.pop() if len(shown) == 1 else "." if delimiter == "," and not shown else None

    for line, row in zip(table.lines, table.rows):
        try:
            for name, cell in row.items():
                is_text = name in columns.TEXT
                row[name] = _plain_text(name, cell) if is_text else _plain_number(cell, readings[cell], mark)
            name, cell = "format_version", row.get("format_version", "")
            if cell and float(cell) > columns.FORMAT_VERSION:
                raise BadInput(f"{path}:{line}: this is format {cell}, and this release reads up to "
                               f"{columns.FORMAT_VERSION}; use a newer release")
        except ValueError as error:
            raise BadInput(f"{path}:{line}: {name} is '{cell}': {error}") from None


@functools.lru_cache(maxsize=1024)
def _plain_text(column: str, cell: str) -> str:
    if column in columns.TRUTHS and (column, fold(cell)) != ("valid", columns.UNCHECKED):
        if cell.casefold() not in _TRUTHS:
            raise ValueError("that is neither true nor false; write one of those")
        return _TRUTHS[cell.casefold()]
    if column in (*columns.FREE_TEXT, "heap_dir"):
        return one_line(cell)
    return fold(cell) if column in columns.NAMES else " ".join(one_line(cell).split())


def _plain_number(cell: str, reading: dict[str, str], mark: Optional[str]) -> str:
    numbers = set(reading.values())
    if len(numbers) < 2:
        return numbers.pop() if numbers else "" if cell.casefold() in _MISSING else cell
    if mark is None:
        raise ValueError(f"that may be {reading['.']} or {reading[',']}; save the file with one decimal mark "
                         "and no thousands separators")
    return reading[mark]


def parse_output(output: str) -> list[Row]:
    """The whole rows of a program's CSV output."""
    try:
        header, *records = csv.reader(io.StringIO(output.strip()))
    except (csv.Error, ValueError):
        return []
    return [dict(zip(header, map(unescape, record))) for record in records if len(record) == len(header)]
