"""Links that are listed one to a row: in a table, in TOSSIM's or 6TiSCH's k7 files, or in JSON."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from beamcast.scenario import cells
from beamcast.scenario.cells import Row, cell_of
from beamcast.scenario.json_text import as_cell, is_json, parse_json
from beamcast.scenario.links.losses import GAIN, LOSS, LOSS_DB, PATH_LOSS, RATIO, SIGNAL, Survey
from beamcast.scenario.numbers import is_gap, looks_numeric, number
from beamcast.scenario.positions.columns import names_a_place
from beamcast.scenario.table import Columns, Table, read_table, table_of
from beamcast.scenario.text import Text

_ASK = "name the columns, as in --set network.link_columns=from,to,-,loss_db (or rssi, gain_db or ratio)"

_NODE = "(?:node|mote|id|addr|address|mac|name)*"
_MEAN = "(?:mean|avg|average|median|measured|link|channel|value)*"
_SPELLINGS = {
    "from": f"{_NODE}(?:from|src|source|sender|transmitter|tx|u|i){_NODE}|(?:node|mote|id)[1a]",
    "to": f"{_NODE}(?:to|dst|dest|destination|target|receiver|rx|v|j|neighbou?r){_NODE}|(?:node|mote|id)[2b]",
    LOSS_DB: f"{_MEAN}(?:(?:path)?loss|pl|attenuation|att){_MEAN}(?:in)?(?:db|decibels?)|attenuation|db",
    RATIO: "(?:(?:path)?loss)?(?:ratio|linear)",
    PATH_LOSS: f"{_MEAN}(?:pathloss|pl){_MEAN}",
    LOSS: "loss",
    SIGNAL: f"{_MEAN}(?:rssi?|signal(?:strength|level)?|(?:rx|received?)(?:power|level|signal(?:strength)?)|prx)"
    f"{_MEAN}(?:in)?(?:dbm?)?|(?:rx)?dbm",
    GAIN: f"{_MEAN}(?:path)?gain{_MEAN}(?:db)?",
    "tx_dbm": "(?:tx|transmit)(?:power|pwr)?(?:dbm)|ptx(?:dbm)?",
    "pdr": "pdr|prr",
}
_VALUES = (LOSS_DB, RATIO, SIGNAL, GAIN, PATH_LOSS, LOSS)
_NO_LOSS = re.compile("pdr|prr|etx|lqi|snr|dist|prob|qual|delay|latenc|rate|packet", re.IGNORECASE)
_KEYWORDS = {"gain": GAIN, "rssi": SIGNAL, "pathloss": PATH_LOSS, "loss": LOSS, "link": None, "edge": None}


class Choices(NamedTuple):
    """What the user has said about a file."""

    columns: str | None = None
    mark: str | None = None


def role_of(name: str) -> str | None:
    plain = re.sub(r"[\W_]", "", name[:80].lower())
    return next((role for role, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain)), None)


def is_header(names: Sequence[str]) -> bool:
    roles = set(map(role_of, names[:200]))
    return len(names) > 2 and ({"from", "to"} <= roles or (len(names) == 3 and role_of(names[2]) in _VALUES))


def names_links(text: Text) -> bool:
    """Whether its header names two nodes and a value, and no place; or its rows start with TOSSIM's keyword."""
    for _, line in islice(text.lines(), 30):
        for names in (cells.split((cells.comment_of(line) or line)[:2000], each) for each in cells.SEPARATORS):
            roles = set(map(role_of, names))
            if names_a_place(names):
                return False
            if ({"from", "to"} <= roles and roles.intersection(_VALUES)) or (
                len(names) == 4 and names[0] == "gain" and names[1].isdigit() and names[3].startswith("-")
            ):
                return True
    return False


def is_k7(text: Text) -> bool:
    """A line of JSON, above a table."""
    lines = [line.strip() for _, line in islice(text.lines(), 2)]
    return (
        is_json(text)
        and len(lines) == 2
        and lines[0].endswith("}")
        and not lines[1].startswith("{")
        and is_header(lines[1].split(","))
    )


def read_link_table(text: Text, ids: Sequence[str] | None, choices: Choices) -> Survey:
    sent_dbm = None
    if is_k7(text):
        place, line = next(text.lines())
        if (power := parse_json(replace(text, content=line)).get("txpower")) is not None:
            sent_dbm = number(text, place, "txpower", as_cell(power))
        text = replace(text, content=text.content.replace(line, "", 1))
    table = read_table(text, is_header, numbers=1, width=3)
    if not table.sample:
        raise text.error("it lists no links, such as 'from to loss_db'")
    kind = None if choices.columns or is_header(table.names) else _drop_keyword(table, ids)
    columns, named_kind = _columns(table, choices)
    width = len(table.names) if is_header(table.names) else cells.usual_width(table.sample)
    table.remark_on_titles(table.titles)
    table.remark_on_unused(columns.values(), width)
    return _survey(table, table.rows_of_width(width, columns, _ASK), columns, kind or named_kind, choices, sent_dbm)


def read_json_links(text: Text, choices: Choices) -> Survey:
    data = parse_json(text)
    items = data.get("links", data.get("edges")) if isinstance(data, dict) else data
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        raise text.error('found no list of links, such as [{"from": "a", "to": "b", "loss_db": 60}, ...]')
    records = [(f"item {n}", {key: as_cell(value) for key, value in item.items()}) for n, item in enumerate(items, 1)]
    table = table_of(text, records, role_of)
    if not (choices.columns or is_header(table.names)):
        raise text.error(f"no keys for `from`, `to` and a loss; {_ASK}")
    columns, kind = _columns(table, choices)
    table.remark_on_unused(columns.values(), len(table.names))
    return _survey(table, table.rows(), columns, kind, choices, None)


def _drop_keyword(table: Table, ids: Sequence[str] | None) -> str | None:
    """Where rows start with a word that is no node, only those rows are links. Returns the kind that it names."""
    counts = Counter(cell_of(row, 0).lower() for row in table.sample if len(row.cells) > 3)
    word = next((word for word in _KEYWORDS if word in counts), None) or next(iter(counts), "")
    is_node = word not in _KEYWORDS if ids is None else word in (node.lower() for node in ids)
    if not word or looks_numeric(word) or is_node or (word not in _KEYWORDS and 2 * counts[word] <= len(table.sample)):
        return None
    rows = list(table.rows())
    table.sample, table.rest = [Row(place, row[1:]) for place, row in rows if "".join(row[:1]).lower() == word], ()
    if others := len(rows) - len(table.sample):
        table.text.remark(f"skipped {others:,} of the rows, which do not start with {word!r}.")
    return _KEYWORDS.get(word)


def _columns(table: Table, choices: Choices) -> tuple[Columns, str | None]:
    """The role `value`, among others, and the kind of that value."""
    text, place = table.text, table.header and table.header.place
    if choices.columns:
        roles = table.chosen_columns("network.link_columns", choices.columns, role_of, list(_SPELLINGS))
    elif is_header(table.names):
        roles = {"from": 0, "to": 1} if len(table.names) == 3 and role_of(table.names[2]) in _VALUES else {}
        named = [role_of(table.heading(index)) or role_of(name) for index, name in enumerate(table.names)]
        roles |= {role: named.index(role) for role in named if role}
        if roles["from"] == roles["to"]:  # only one of the two is named, and it stands in the other's usual place
            roles["from" if "to" in named else "to"] = 1 - roles["from"]
    else:
        return _unnamed(table), None
    kind = next((kind for kind in _VALUES if kind in roles), None)
    if kind is None or not {"from", "to"} <= roles.keys():
        raise text.error(f"links need `from`, `to`, and a loss or a signal strength; {_ASK}", place)
    return {role: index for role, index in roles.items() if role not in _VALUES} | {"value": roles[kind]}, kind


def _unnamed(table: Table) -> Columns:
    """Of several columns after the two nodes, only one with negative values can be told from the others."""
    width = cells.usual_width(table.sample)
    if table.header:
        if _NO_LOSS.search(table.names[-1]):
            raise table.text.error(f"{table.names[-1]!r} is no loss or signal strength; {_ASK}", table.header.place)
        table.titles.append(table.header)
    negative = [
        index
        for index in range(2, width)
        if 2 * sum(cell.startswith(("-", "−")) for cell in table.column(index)) > len(table.sample)
    ]
    if width != 3 and (len(negative) != 1 or table.header):
        problem = f"{width} values, where `from to loss` is expected"
        mend = f"; {_ASK}. A matrix needs an empty diagonal, and the same ids down its side as along its top"
        raise table.text.error(problem + mend * (width > 3), table.sample[0].place)
    return {"from": 0, "to": 1, "value": negative[0] if negative else 2}


def _survey(
    table: Table, rows: Iterable[Row], columns: Columns, kind: str | None, choices: Choices, sent_dbm: float | None
) -> Survey:
    survey = Survey(table.text, kind, choices.mark or table.mark([columns["value"]]))
    for row in rows:
        sender, hearer, cell, power, share = (
            cell_of(row, columns.get(role)) for role in ("from", "to", "value", "tx_dbm", "pdr")
        )
        if re.fullmatch("0+([.,]0*)?", share):
            survey.tally.add("skipped {} in which no packet arrived.", row.place)
            continue
        own = sent_dbm if is_gap(power) else number(table.text, row.place, "the power", power, survey.mark)
        if unit := None if cell[-1:].isdigit() else re.fullmatch(r"(.*\d) ?db(m?)", cell, re.IGNORECASE):
            cell, survey.kind = unit[1], SIGNAL if unit[2] else kind if kind in (GAIN, SIGNAL) else LOSS_DB
        survey.add(row.place, sender, hearer, cell, own)
    return survey
