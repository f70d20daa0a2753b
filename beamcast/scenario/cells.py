"""Splits a text table into rows of cells, finding its separator from its content."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from beamcast.scenario.numbers import looks_numeric
from beamcast.scenario.text import Text

SPACES = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}

_COMMENT = re.compile(r'\s*"?(#|//|%)+')
_FILLER = re.compile(r"""[\s,;|:=+"'-]*|"?sep=."?[,;\s]*|```\w*""")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_NUMBERS = re.compile(r"[-+\d.,]+ +[-+\d., ]+")
_LONGEST_ROW = 20_000


class Row(NamedTuple):
    place: int | str
    cells: list[str]


def comment_of(line: str) -> str | None:
    """What a comment line says; None for any other line."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def content_lines(text: Text, after: int = 0) -> Iterator[tuple[int, str]]:
    """Without comments, rules and rows of empty cells."""
    for place, line in text.lines():
        if place > after and comment_of(line) is None:
            if len(line) > _LONGEST_ROW:
                raise text.error(f"a table's row has at most {_LONGEST_ROW:,} characters", place)
            if not _FILLER.fullmatch(line):
                yield place, line


def split(line: str, separator: str) -> list[str]:
    if separator != SPACES:
        return _tidy(next(csv.reader([line[:_LONGEST_ROW]], delimiter=separator, skipinitialspace=True), []))
    cells = []
    for quoted, bare in _WORD.findall(line):
        if bare.startswith(("#", "//")):
            break
        cells.append(bare or quoted.replace('""', '"').strip())
    return cells


def _tidy(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if cells and " #" in cells[-1] and looks_numeric(bare := cells[-1].partition(" #")[0].strip()):
        cells[-1] = bare
    return cells


def rows(text: Text, separator: str, after: int = 0) -> Iterator[Row]:
    """The rows below a line. A quoted cell may run over several lines."""
    lines = content_lines(text, after)
    for place, line in lines:
        whole = line
        while separator != SPACES and '"' in whole and _is_open(whole, separator):
            more = next(lines, None)
            if more is None or len(whole) > _LONGEST_ROW or whole.count("\v") >= 8:
                raise text.error("a quote is opened and never closed", place)
            whole += "\v" + more[1]
        yield Row(place, split(whole, separator))


def _is_open(line: str, separator: str) -> bool:
    return next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))[-1].endswith("\n")


def find_separator(text: Text, numbers: int = 2, width: int = 2) -> str:
    """The one that gives most rows at least this many numbers and cells. The earlier of SEPARATORS wins a tie."""
    sample = [line for _, line in islice(content_lines(text), 200)]
    tables = {separator: [split(line, separator) for line in sample] for separator in SEPARATORS}
    fits = {
        s: [row for row in table if len(row) >= width and sum(map(looks_numeric, row)) >= numbers]
        for s, table in tables.items()
    }
    most = max(map(len, fits.values()))
    if not most:
        return next((s for s, table in tables.items() if table and len(table[-1]) > 1), SPACES)
    best = next(separator for separator in SEPARATORS if len(fits[separator]) >= 0.8 * most)
    if best in "\t," and len(fits[SPACES]) >= len(fits[best]):
        # Decimal commas between spaces, or tabs that only line the columns up.
        spaced = any(_SPACED_NUMBERS.fullmatch(cell) for row in fits[best] for cell in row)
        even = len({len(row) for row in fits[SPACES]}) == 1
        if spaced or (best == "\t" and even and len({len(row) for row in fits[best]}) > 1):
            return SPACES
    return best


def cell_of(row: Row, index: int | None) -> str:
    return row.cells[index] if index is not None and index < len(row.cells) else ""


def usual_width(table: Iterable[Row]) -> int:
    widths = Counter(len(row.cells) for row in table)
    return max(widths, key=lambda width: (widths[width], width))
