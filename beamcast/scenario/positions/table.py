"""Tables of positions, as they are really saved."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from beamcast.phy.world import MAX_NODES
from beamcast.scenario import cells
from beamcast.scenario.cells import Row
from beamcast.scenario.numbers import decimal_mark, looks_numeric
from beamcast.scenario.positions.columns import (
    ASK,
    Columns,
    from_header,
    from_look,
    from_option,
    names_a_place,
)
from beamcast.scenario.positions.deployment import Deployment
from beamcast.scenario.positions.records import from_records, remark_on_unused
from beamcast.scenario.text import Text

_UNIT = re.compile(r"[\[(]?(|-|m|km|cm|mm|ft|met(er|re)s?|deg(rees?)?|°|j|joules?|s)[\])]?", re.IGNORECASE)


def read_table(text: Text, option: str | None, mark: str | None) -> Deployment:
    separator = cells.find_separator(text)
    header = _find_header(text, separator)
    rest = cells.rows(text, separator, after=int(header.place) if header else 0)
    sample = list(islice(rest, 2 * MAX_NODES))
    if header:
        titles = [row for row in islice(cells.rows(text, separator), 50) if int(row.place) < int(header.place)]
        sample = sample[1:] if sample and all(map(_UNIT.fullmatch, sample[0].cells)) else sample
    else:
        titles, header, sample = _split_off_titles(sample)
    while 2 < len(sample) < 2 * MAX_NODES and _is_footer(sample[-1].cells):
        text.remark(f"line {sample[-1].place} ({sample.pop().cells[0]!r}) is taken for a footer and skipped.")
    if not sample:
        raise text.error("found no rows of positions, such as 'id x y'")
    names, width = header.cells if header else [], cells.usual_width(sample)
    if option:
        columns = from_option(text, option, names)
    elif header and names_a_place(names):
        columns, width = from_header(text, header, sample), len(names)
    else:
        columns = from_look(text, sample, width)
        titles += [header] if header else []
    remark_on_unused(text, columns, names, width)
    numeric = [index for role, index in columns.items() if role != "id"]
    spellings = ((row.place, row.cells[i]) for row in sample for i in numeric if i < len(row.cells))
    mark = mark or decimal_mark(text, spellings, separator)
    body = (row for row in chain(sample, rest) if row.cells != names)
    checked = _of_width(text, body, columns, max(width, len(names)) if option else width, sample, separator)
    deployment = from_records(text, "table", checked, columns, names, mark)
    _account_for(text, titles, len(deployment.ids))
    _remark_on_commented_rows(text, separator, width)
    deployment.columns["separator"] = cells.SEPARATORS[separator] + (", with decimal commas" if mark == "," else "")
    return deployment


def _is_footer(row: list[str]) -> bool:
    """A spreadsheet's totals, or a lone word for the end."""
    first = "".join(row[:1]).lower()
    return re.fullmatch(r"((grand )?totals?|sum|average|mean):?", first) is not None or (
        len(row) == 1 and first in ("end", "eof")
    )


def _find_header(text: Text, separator: str) -> Row | None:
    """The last line above the numbers that names x and y. It may be a comment, and have its own separator."""
    found, in_comment = None, True
    for place, line in islice(text.lines(), 500):
        comment = cells.comment_of(line)
        first = cells.split(line, separator)
        if comment is None and found and sum(map(looks_numeric, first)) >= 2:
            break
        if comment is not None and not in_comment:
            continue
        for each in (separator, *cells.SEPARATORS):
            spoken = line if comment is None else comment
            names = cells.split(re.sub(r" ([\[(])", r"\1", spoken) if each == cells.SPACES else spoken, each)
            if names_a_place(names) and not any(map(looks_numeric, names)):
                if comment is None or _fits_rows_below(text, separator, place, len(names)):
                    found, in_comment = Row(place, names), comment is not None
                break
        if comment is None and not found and sum(map(looks_numeric, first)) >= max(2, len(first) - 1):
            break
    return found


def _fits_rows_below(text: Text, separator: str, place: int, width: int) -> bool:
    below = list(islice(cells.rows(text, separator, after=place), 20))
    return bool(below) and cells.usual_width(below) == width


def _split_off_titles(sample: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    """Titles and count lines, a header in words that we do not know, and the rows."""
    if not sample:
        return [], None, []
    width = cells.usual_width(sample)
    model = next(row.cells for row in reversed(sample) if len(row.cells) == width)
    places = [index for index, cell in enumerate(model) if looks_numeric(cell)]
    start = 0
    while start < len(sample) and _is_title(sample[start].cells, places, width, len(sample) - start - 1):
        start += 1
    titles = sample[:start]
    header = titles.pop() if titles and len(titles[-1].cells) == width > 1 else None
    return titles, header, sample[start:]


def _is_title(row: list[str], numeric_places: list[int], width: int, rows_below: int) -> bool:
    numbers = [index for index in numeric_places if index < len(row) and looks_numeric(row[index])]
    if not numbers or len(row) == 1 or (len(row) < width and str(rows_below) in row):
        return True
    return len(row) != width and 2 * sum(map(looks_numeric, row)) < len(row) and len(numbers) < 2


def _account_for(text: Text, titles: list[Row], count: int) -> None:
    for place, words in titles:
        if len(words) == 1 and words[0].isdigit():
            if words[0].lstrip("0") != str(count):
                raise text.error(f"this line counts {words[0][:20]} nodes, but {count} follow", place)
        else:
            text.remark(f"line {place} ({' '.join(words)[:40]!r}) is taken for a heading and skipped.")


def _remark_on_commented_rows(text: Text, separator: str, width: int) -> None:
    """An id may start with what marks a comment."""
    comments = ((place, comment) for place, line in text.lines() if (comment := cells.comment_of(line)))
    for place, comment in islice(comments, 2 * MAX_NODES):
        row = cells.split(comment, separator)
        if len(row) == width and sum(map(looks_numeric, row)) >= 2:
            text.remark(f"line {place} looks like a node, but is a comment and is skipped, as are any others like it.")
            return


def _of_width(
    text: Text, body: Iterable[Row], columns: Columns, width: int, sample: list[Row], separator: str
) -> Iterator[Row]:
    """A row with more or fewer cells than the others may have its values in the wrong columns."""
    last = max(columns.values())
    ends_in_words = any(len(row.cells) > last + 1 and not looks_numeric(row.cells[last + 1]) for row in sample)
    for row in body:
        extra = row.cells[last + 1 : last + 2]
        if separator == cells.SPACES:
            fits = len(row.cells) == width or (
                ends_in_words and len(row.cells) > last and not any(map(looks_numeric, extra))
            )
        else:
            fits = len(row.cells) <= width or (len(extra) == 1 and width == last + 1 and not looks_numeric(extra[0]))
        if not fits:
            mend = f"; mend the row, or {ASK}" if len(row.cells) > width else ""
            raise text.error(f"{len(row.cells)} values, where {width} are expected{mend}", row.place)
        yield row
