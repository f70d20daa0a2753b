"""A table of measured link losses: `from, to, loss` or `from, to, loss_db`."""

import re
from collections.abc import Mapping
from itertools import chain, islice

import numpy as np

from beamcast.errors import suggest
from beamcast.phy.arrays import Floats
from beamcast.scenario import cells
from beamcast.scenario.numbers import decimal_mark, looks_numeric, number
from beamcast.scenario.text import Text

_SPELLINGS = {
    "from": "from|src|source|sender|tx|u",
    "to": "to|dst|dest|destination|target|receiver|rx|v",
    "loss": "(path)?loss(db)?",
}
_LARGEST_DB = 1000.0


def read_links(
    text: Text, index: Mapping[str, int], *, two_way: bool, reference_db: float | None, mark: str | None, physical: bool
) -> Floats:
    """Rows of sender's number, hearer's number and loss. For real radios every loss is in dB, and none is rescaled."""
    separator = cells.find_separator(text, numbers=1)
    rest = cells.rows(text, separator)
    sample = list(islice(rest, 1000))
    columns, width, in_db = [0, 1, 2], 3, False
    if sample and not any(map(looks_numeric, sample[0].cells)):
        header = sample.pop(0)
        columns, in_db = _columns(text, header)
        width = len(header.cells)
    if physical:
        if not in_db:
            text.remark("the losses are read as decibels, as they always are for real radios.")
        in_db, reference_db = True, 0.0
    spellings = ((place, row[columns[2]]) for place, row in sample if len(row) > columns[2])
    mark = mark or decimal_mark(text, spellings, separator)
    links: dict[tuple[int, int], float] = {}
    for place, row in chain(sample, rest):
        if not max(columns) < len(row) <= width:
            raise text.error(f"{len(row)} values, where {width} are expected", place)
        sender, hearer, cell = (row[column] for column in columns)
        for node in (sender, hearer):
            if node not in index:
                raise text.error(f"the network has no node {node!r}; {suggest(node, index)}", place)
        if sender == hearer or (index[sender], index[hearer]) in links:
            raise text.error(f"the link from {sender!r} to {hearer!r} is a loop or is listed twice", place)
        loss = links[index[sender], index[hearer]] = number(text, place, "the loss", cell, mark)
        if loss < 0.0 or (in_db and loss > _LARGEST_DB):
            raise text.error(f"the loss {cell} is negative or absurd; give a loss, not a signal strength", place)
    if not links:
        raise text.error("it lists no links")
    if two_way:
        links = {(v, u): loss for (u, v), loss in links.items()} | links
    table = np.array([(u, v, loss) for (u, v), loss in sorted(links.items())])
    if in_db and reference_db is None:
        reference_db = _bottleneck(table, len(index))
        text.remark(f"{reference_db:g} dB, the least loss that joins the nodes, counts as a loss of 1.")
    if in_db:
        table[:, 2] = 10.0 ** ((table[:, 2] - reference_db) / 10.0)
    return table


def _columns(text: Text, header: cells.Row) -> tuple[list[int], bool]:
    names = [re.sub(r"[\W_]", "", name.lower()) for name in header.cells]
    found = [[i for i, name in enumerate(names) if re.fullmatch(each, name)] for each in _SPELLINGS.values()]
    if any(len(matches) != 1 for matches in found):
        raise text.error("the header must name `from`, `to`, and one of `loss` and `loss_db`", header.place)
    return [matches[0] for matches in found], names[found[2][0]].endswith("db")


def _bottleneck(table: Floats, count: int) -> float:
    """The largest loss in a minimum spanning forest, by Kruskal's method."""
    part, largest = np.arange(count), 0.0
    for u, v, loss in table[table[:, 2].argsort()].tolist():
        if part[int(u)] != part[int(v)]:
            part[part == part[int(u)]], largest = part[int(v)], loss
    return largest
