"""Splits a text table into rows of cells, finding its separator from its content."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from beamcast.scenario.numbers import count_numbers, looks_numeric
from beamcast.scenario.text import Text

SPACES = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}

_COMMENT = re.compile(r'\s*"?(#|//|%)+')
_FILLER = re.compile(r"""[\s,;|:=+"'-]*|"?sep=."?[,;\s]*|```\w*""")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_NUMBERS = re.compile(r"[-+\d.,]+ +[-+\d., ]+")
_LONGEST_ROW = 20_000


class Row(NamedTuple):
    """A table's row, with its place in the file: a line's number, or words such as `item 3`."""

    place: int | str
    cells: list[str]


def comment_of(line: str) -> str | None:
    """The text of a comment line after its marker, or None for any other line."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def content_lines(text: Text, after: int = 0) -> Iterator[tuple[int, str]]:
    """The numbered lines below line `after`, without comments, rules and rows of empty cells."""
    for place, line in text.lines():
        if place > after and comment_of(line) is None:
            if len(line) > _LONGEST_ROW:
                raise text.error(f"a table's row has at most {_LONGEST_ROW:,} characters", place)
            if not _FILLER.fullmatch(line):
                yield place, line


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. A cell in double quotes may hold the separator."""
    if separator != SPACES:
        reader = csv.reader([line[:_LONGEST_ROW]], delimiter=separator, skipinitialspace=True)
        return _tidy(next(reader, []))
    cells = []
    for quoted, bare in _WORD.findall(line):
        if bare.startswith(("#", "//")):
            break
        cells.append(bare or quoted.replace('""', '"').strip())
    return cells


def _tidy(cells: list[str]) -> list[str]:
    """Strips each cell, and drops the empty cells at the row's end and a comment after its last number."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if cells and " #" in cells[-1]:
        bare = cells[-1].partition(" #")[0].strip()
        if looks_numeric(bare):
            cells[-1] = bare
    return cells


def rows(text: Text, separator: str, after: int = 0) -> Iterator[Row]:
    """The rows below line `after`. A quoted cell may run over several lines."""
    lines = content_lines(text, after)
    for place, line in lines:
        whole = line
        while separator != SPACES and '"' in whole and _has_open_quote(whole, separator):
            more = next(lines, None)
            if more is None or len(whole) > _LONGEST_ROW or whole.count("\v") >= 8:
                raise text.error("a quote is opened and never closed", place)
            whole += "\v" + more[1]
        yield Row(place, split(whole, separator))


def _has_open_quote(line: str, separator: str) -> bool:
    reader = csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True)
    last_cell = next(reader)[-1]
    return last_cell.endswith("\n")


def find_separator(text: Text, numbers: int = 2, width: int = 2) -> str:
    """Finds the separator that gives most rows at least `numbers` numbers and `width` cells.

    The earlier of SEPARATORS wins a tie.
    """

    def is_full(row: list[str]) -> bool:
        return len(row) >= width and count_numbers(row) >= numbers

    sample = [line for _, line in islice(content_lines(text), 200)]
    tables = {}
    full_rows = {}
    for separator in SEPARATORS:
        tables[separator] = [split(line, separator) for line in sample]
        full_rows[separator] = [row for row in tables[separator] if is_full(row)]
    most = max(map(len, full_rows.values()))
    if not most:
        for separator, table in tables.items():
            if table and len(table[-1]) > 1:
                return separator
        return SPACES
    best = next(separator for separator in SEPARATORS if len(full_rows[separator]) >= 0.8 * most)
    if best in "\t," and len(full_rows[SPACES]) >= len(full_rows[best]):
        # Decimal commas between spaces, or tabs that only line the columns up.
        spaced = any(_SPACED_NUMBERS.fullmatch(cell) for row in full_rows[best] for cell in row)
        tabs_only_align = best == "\t" and _have_one_width(full_rows[SPACES]) and not _have_one_width(full_rows[best])
        if spaced or tabs_only_align:
            return SPACES
    return best


def _have_one_width(table: list[list[str]]) -> bool:
    return len({len(row) for row in table}) == 1


def cell_of(row: Row, index: int | None) -> str:
    """The row's cell at this index, or "" if there is no index or the row is too short."""
    return row.cells[index] if index is not None and index < len(row.cells) else ""


def usual_width(table: Iterable[Row]) -> int:
    """The most common number of cells in a row. The greater wins a tie."""
    widths = Counter(len(row.cells) for row in table)
    return max(widths, key=lambda width: (widths[width], width))
