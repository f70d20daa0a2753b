"""A square matrix of links: a row for each sender and a column for each receiver, with or without their ids."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from beamcast.phy.world import MAX_NODES, id_among, whole_id
from beamcast.scenario import cells
from beamcast.scenario.cells import Row, cell_of
from beamcast.scenario.links.losses import LOSS_DB, SIGNAL, Survey
from beamcast.scenario.links.table import is_header
from beamcast.scenario.numbers import is_gap, looks_numeric
from beamcast.scenario.table import Table, without_footers
from beamcast.scenario.text import Text

_MOST_TITLES = 10
_ZERO = re.compile(r"[-+]?0+([.,]0*)?(e[-+]?0+)?", re.IGNORECASE)


def read_matrix(text: Text, ids: Sequence[str] | None, mark: str | None) -> Survey | None:
    """None if the text is no matrix. Off the diagonal, a 0 or a gap means that there is no link."""
    separator = cells.find_separator(text, numbers=1)
    aside = replace(text, remarks=[])  # until it is known to be a matrix
    rows = list(islice(without_footers(aside, cells.rows(text, separator)), MAX_NODES + _MOST_TITLES))
    for start in range(min(_MOST_TITLES, len(rows) - 1)):
        if found := _labelled(rows[start:], ids) or _bare(text, rows[start:], ids):
            break
        if sum(map(looks_numeric, rows[start].cells)) > 1 or is_header(rows[start].cells):
            return None
    else:
        return None
    senders, hearers, body = found
    text.remarks += aside.remarks
    table = Table(text, body, separator=separator)
    table.remark_on_titles(rows[:start])
    words = " ".join(cell for row in rows[: len(rows) - len(body)] for cell in row.cells).lower()
    kind = SIGNAL if re.search(r"\b(rssi|dbm)\b", words) else LOSS_DB if re.search(r"(?<![a-z])db\b", words) else None
    survey = Survey(text, kind, mark or table.mark(range(len(hearers))), nodes=dict.fromkeys(senders))
    for sender, row in zip(senders, body, strict=True):
        if len(row.cells) > len(hearers):
            raise text.error(f"{len(row.cells)} values, where the matrix has {len(hearers)}", row.place)
        for hearer, cell in zip(hearers, row.cells, strict=False):
            if sender != hearer and not _is_blank(cell):
                survey.add(row.place, sender, hearer, cell)
    absent = len(senders) * (len(senders) - 1) - len(survey.measurements)
    blanks = f" Its {absent:,} gaps and zeros are no links." * bool(absent)
    text.remark(f"it is read as a matrix of {len(senders):,} nodes, with a row for each sender.{blanks}")
    return survey


def _is_blank(cell: str) -> bool:
    return is_gap(cell) or _ZERO.fullmatch(cell) is not None or cell.lower().lstrip("+-") in ("inf", "x")


Found = tuple[list[str], list[str], list[Row]]
"""The senders, the receivers, and the rows of values."""


def _labelled(rows: list[Row], ids: Sequence[str] | None) -> Found | None:
    """The first row lists the nodes, and so does the first column."""
    head, *body = rows
    senders = [whole_id(cell_of(row, 0)) for row in body]
    any_case = {sender.lower(): sender for sender in senders} | {sender: sender for sender in senders}
    hearers = [any_case.get(name, any_case.get(name.lower(), "")) for name in map(whole_id, head.cells[-len(body) :])]
    if (
        len(body) < 2
        or len(head.cells) > len(body) + 1
        or len(set(senders)) < len(body)
        or set(hearers) != set(senders)
    ):
        return None
    values = [Row(row.place, row.cells[1:]) for row in body]
    diagonal = {cell_of(row, hearers.index(sender)) for sender, row in zip(senders, values, strict=True)}
    if len(head.cells) > len(body) and head.cells[0] in diagonal and not _are_labels(senders, ids):
        return None  # a symmetric matrix's first row and column are alike too
    return (
        (senders, hearers, values) if all(map(_is_blank, diagonal)) or (len(body) > 3 and len(diagonal) == 1) else None
    )


def _are_labels(cells: list[str], ids: Sequence[str] | None) -> bool:
    if ids is not None and all(map(_is_value, cells)):
        return len(cells) + 1 != len(ids) and set(cells) <= set(ids)
    counting = any(set(cells) == {str(first + n) for n in range(len(cells))} for first in (0, 1))
    return counting or not all(map(_is_value, cells))


def _bare(text: Text, rows: list[Row], ids: Sequence[str] | None) -> Found | None:
    """The nodes are in the network's order, or else a row above names them."""
    count, width = len(rows), max(len(row.cells) for row in rows)
    if width == count - 1 == len(rows[0].cells) and not any(map(_is_value, rows[0].cells)):
        names, rows, count = rows[0].cells, rows[1:], count - 1
        if not (ids is not None and all(id_among(ids, name) in ids for name in names)) and count <= 3:
            return None  # the header of a list
    else:
        names = None
    diagonal = {cell_of(row, index) for index, row in enumerate(rows)}
    if not (count - 1 <= width <= count and all(_is_value(cell) for row in rows[:3] for cell in row.cells)):
        return None
    if not (all(map(_is_blank, diagonal)) or (count > 3 and len(diagonal) == 1)) or (
        not names and _is_a_list(rows, ids)
    ):
        return None
    if not names and ids is not None and len(ids) != count:
        raise text.error(f"it is a matrix of {count:,} nodes with no ids, but the network has {len(ids):,}")
    nodes = list(names or ids or map(str, range(count)))
    return nodes, nodes, rows


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or _is_blank(cell)


def _is_a_list(rows: list[Row], ids: Sequence[str] | None) -> bool:
    """Three or four rows of three values may be either."""
    if any(len(row.cells) != 3 for row in rows):
        return False
    ends = [cell for row in rows for cell in row.cells[:2]]
    if ids is None:
        return all(cell.isdigit() and int(cell[:9]) <= 2 * len(rows) for cell in ends)
    return all(id_among(ids, cell) in ids for cell in ends) and all(row.cells[0] != row.cells[1] for row in rows)
