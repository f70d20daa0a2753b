"""The one reader of tables as they are really saved. It finds the header and the rows among all else in a file."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from beamcast.errors import suggest
from beamcast.phy.world import MAX_NODES
from beamcast.scenario import cells
from beamcast.scenario.cells import Row, cell_of
from beamcast.scenario.numbers import decimal_mark, is_gap, looks_numeric
from beamcast.scenario.text import Text

Columns = dict[str, int]
"""From a role to its column's index."""

_SAMPLE = 2 * MAX_NODES
_UNIT = re.compile(
    r"[\[(]?(|-|m|km|cm|mm|ft|feet|mi|miles?|met(er|re)s?|deg(rees?)?|°|j|joules?|s|dbm?|%)[\])]?", re.IGNORECASE
)


@dataclass
class Table:
    """From a text table, or from the records of any other format."""

    text: Text
    sample: list[Row]
    """The first rows, by which all guesses are made."""
    header: Row | None = None
    rest: Iterable[Row] = ()
    separator: str = ","
    titles: list[Row] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    """A row of them below the header."""

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    def rows(self) -> Iterator[Row]:
        """Without the header, where it is repeated. They can be gone through once."""
        names = self.names if self.header else None
        return (row for row in chain(self.sample, self.rest) if row.cells != names)

    def column(self, index: int) -> list[str]:
        return [cell_of(row, index) for row in self.sample if row.cells != self.names]

    def label(self, index: int) -> str:
        return repr(self.names[index]) if index < len(self.names) and self.names[index] else f"column {index + 1}"

    def heading(self, index: int) -> str:
        """A column's name, with its entry in the row of units."""
        return " ".join(cell for row in (self.names, self.units) for cell in row[index : index + 1])

    def mark(self, numeric: Iterable[int]) -> str:
        """The decimal mark that these columns use."""
        chosen = list(numeric)
        spellings = ((row.place, row.cells[i]) for row in self.sample for i in chosen if i < len(row.cells))
        return decimal_mark(self.text, spellings, self.separator)

    def remark_on_unused(self, used: Iterable[int], width: int) -> None:
        if unused := [self.label(index) for index in sorted(set(range(width)).difference(used))]:
            self.text.remark(f"ignored {', '.join(unused[:8])}{', ...' if len(unused) > 8 else ''}.")

    def remark_on_titles(self, titles: Iterable[Row]) -> None:
        for place, words in titles:
            self.text.remark(f"line {place} ({' '.join(words)[:40]!r}) is taken for a heading and skipped.")

    def chosen_columns(
        self, flag: str, option: str, role_of: Callable[[str], str | None], roles: Sequence[str]
    ) -> Columns:
        """Roles in the file's order, as in `id,x,y,-`; or `x=NAME,y=3`, by a header's name or a number from 1."""
        columns: Columns = {}
        lowered = [name.lower() for name in self.names]
        for index, item in enumerate(option.split(",")):
            word, by_name, where = (part.strip().lower() for part in item.partition("="))
            if word in ("", "-", "_", "skip"):
                continue
            role = role_of(word)
            if role is None or role in columns:
                problem = "there twice" if role else f"no role; {suggest(word, roles)}"
                raise self.text.error(f"{flag}: {word!r} is {problem}")
            if by_name and where not in lowered and not re.fullmatch("[1-9][0-9]{0,5}", where):
                raise self.text.error(f"{flag}: there is no column {where!r}; {suggest(where, self.names)}")
            columns[role] = index if not by_name else lowered.index(where) if where in lowered else int(where) - 1
        return columns

    def rows_of_width(self, width: int, columns: Columns, ask: str) -> Iterator[Row]:
        """A row with more or fewer cells than the others may have its values in the wrong columns."""
        last = max(columns.values())
        ends_in_words = any(len(row.cells) > last + 1 and not looks_numeric(row.cells[last + 1]) for row in self.sample)
        for row in self.rows():
            count, extra = len(row.cells), row.cells[last + 1 : last + 2]
            if self.separator == cells.SPACES:
                fits = count == width or (ends_in_words and count > last and not any(map(looks_numeric, extra)))
            else:
                fits = count <= width or (len(extra) == 1 and width == last + 1 and not looks_numeric(extra[0]))
            if not fits:
                mend = f"; mend the row, or {ask}" if count > width else ""
                raise self.text.error(f"{count} values, where {width} are expected{mend}", row.place)
            yield row


def read_table(text: Text, is_header: Callable[[Sequence[str]], bool], numbers: int = 2, width: int = 2) -> Table:
    """A row has at least this many `numbers`, and this `width`. A header that `is_header` does not know is kept too."""
    separator = cells.find_separator(text, numbers, width)
    header = _find_header(text, separator, is_header, numbers)
    rest = cells.rows(text, separator, after=int(header.place) if header else 0)
    sample, units = list(islice(rest, _SAMPLE)), []
    if header:
        titles = [row for row in islice(cells.rows(text, separator), 50) if int(row.place) < int(header.place)]
        if sample and all(map(_UNIT.fullmatch, sample[0].cells)):
            units = sample.pop(0).cells
    else:
        titles, header, sample = _split_off_titles(sample, numbers)
    if len(sample) < _SAMPLE - 50:
        sample[2:] = without_footers(text, sample[2:])
    return Table(text, sample, header, without_footers(text, rest), separator, titles, units)


def without_footers(text: Text, rows: Iterable[Row]) -> Iterator[Row]:
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if not _is_footer(row.cells) or len(held) > 20:
            yield from held
            held.clear()
    for place, words in held:
        text.remark(f"line {place} ({words[0]!r}) is taken for a footer and skipped.")


def _is_footer(row: list[str]) -> bool:
    """A spreadsheet's totals, or a lone word for the end."""
    first = "".join(row[:1]).lower()
    return re.fullmatch(r"((grand )?totals?|sum|average|mean):?", first) is not None or (
        len(row) == 1 and first in ("end", "eof")
    )


def _find_header(text: Text, separator: str, is_header: Callable[[Sequence[str]], bool], numbers: int) -> Row | None:
    """The last line above the numbers that names the columns. It may be a comment, and have its own separator."""
    found, in_comment = None, True
    for place, line in islice(text.lines(), 500):
        comment = cells.comment_of(line)
        first = cells.split(line, separator)
        if comment is None and found and sum(map(looks_numeric, first)) >= numbers:
            break
        if comment is not None and not in_comment:
            continue
        for each in (separator, *cells.SEPARATORS):
            spoken = line if comment is None else comment
            names = cells.split(re.sub(r" ([\[(])", r"\1", spoken) if each == cells.SPACES else spoken, each)
            if is_header(names) and not any(map(looks_numeric, names)):
                if comment is None or _fits_rows_below(text, separator, place, len(names)):
                    found, in_comment = Row(place, names), comment is not None
                break
        if comment is None and not found and sum(map(looks_numeric, first)) >= max(2, len(first) - 1):
            break
    return found


def _fits_rows_below(text: Text, separator: str, place: int, width: int) -> bool:
    below = list(islice(cells.rows(text, separator, after=place), 20))
    return bool(below) and cells.usual_width(below) == width


def _split_off_titles(sample: list[Row], numbers: int) -> tuple[list[Row], Row | None, list[Row]]:
    """Titles and count lines, a header in words that we do not know, and the rows."""
    if not sample:
        return [], None, []
    width = cells.usual_width(sample)
    alike = [row.cells for row in reversed(sample) if len(row.cells) == width]
    model = next((row for row in alike if sum(map(looks_numeric, row)) >= numbers), alike[0])
    places = [index for index, cell in enumerate(model) if looks_numeric(cell)]
    start = 0
    while start < len(sample) and _is_title(sample[start].cells, places, width, len(sample) - start - 1):
        start += 1
    titles = sample[:start]
    header = next((row for row in reversed(titles) if len(row.cells) == width > 1), None)
    return [row for row in titles if row is not header], header, sample[start:]


def _is_title(row: list[str], numeric_places: list[int], width: int, rows_below: int) -> bool:
    numbers = [i for i in numeric_places if i < len(row) and (looks_numeric(row[i]) or (row[i] and is_gap(row[i])))]
    if not numbers or len(row) == 1 or (len(row) < width and str(rows_below) in row):
        return True
    return len(row) != width and 2 * sum(map(looks_numeric, row)) < len(row) and len(numbers) < 2


def table_of(
    text: Text, records: Sequence[tuple[int | str, dict[str, str]]], matters: Callable[[str], object]
) -> Table:
    """From records, each with its place. Of very many keys, some are dropped, but none that `matters`."""
    keys = dict.fromkeys(key for _, record in records for key in record)
    names = [key for number, key in enumerate(keys) if number < 100 or matters(key)][:200]
    rows = [Row(place, [record.get(name, "") for name in names]) for place, record in records]
    return Table(text, rows[:_SAMPLE], Row(records[0][0] if records else 1, names), rows[_SAMPLE:])
