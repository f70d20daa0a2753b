"""Which column holds what: from a header, from `--columns`, or from the look of the rows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from beamcast.scenario.cells import cell_of
from beamcast.scenario.numbers import is_gap, looks_numeric
from beamcast.scenario.positions.units import ANY_UNIT
from beamcast.scenario.table import Columns, Table

ASK = "name the columns, as in --columns id,x,y,z,energy (with - for one to skip)"

_PADDING = (
    "(?:node|sensor|mote|gps|geo|pos|position|coord|coords|coordinate|koordinate|loc|location|axis|point|vehicle|"
    f"val|value|in|{ANY_UNIT}|deg|degrees?|dd|decimal|wgs84|utm)*"
)
_SPELLINGS = {
    "x": f"{_PADDING}(?:x|east|easting){_PADDING}",
    "y": f"{_PADDING}(?:y|north|northing){_PADDING}",
    "z": f"{_PADDING}(?:z|alt|altitude|height|ele|elev|elevation){_PADDING}",
    "lat": f"{_PADDING}(?:lat|latitude){_PADDING}",
    "lon": f"{_PADDING}(?:lon|lng|long|longitude){_PADDING}",
    "energy": "(?:node|init|initial|start|remaining|residual)?"
    "(?:energy|energie|battery|batt)(?:level|energy)?(?:j|joules?)?",
    "time": "(?:timestep)?(?:t|time)(?:s|sec|seconds)?",
}
_IDS = (
    "id",
    "(?:node|mote|sensor|device|station|vehicle(?=id))(?:id|no|nr|num|number|name)?",
    "name|label|mac|macaddress|eui|eui64|uid|uuid|addr|address|host|hostname|identifier",
    "no|nr|num|number|index|idx",
)
_SURELY_IDS = "(?:node|mote|sensor|device|station|vehicle)?id|node|mote"
"""A repeat in such a column is a mistake in the file, not in our guess."""
_NO_PLACE = re.compile(r"angle|azim|theta|phi\b|bearing|snr|rssi|gain|loss|pdr|prr|(?<![a-z])db[mi]?(?![a-z])")
ROLES = ("id", *_SPELLINGS)


def _plain(name: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", name[:80].lower())


def role_of(name: str) -> str | None:
    plain = _plain(name)
    if any(re.fullmatch(spelling, plain) for spelling in _IDS):
        return "id"
    return next((role for role, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain)), None)


def names_a_place(names: Sequence[str]) -> bool:
    return _has_place({role_of(name) for name in names[:200]})


def _has_place(roles: set[str | None]) -> bool:
    return {"x", "y"} <= roles or {"lat", "lon"} <= roles


def from_header(table: Table, *, repeats_are_errors: bool = True) -> Columns:
    columns: Columns = {}
    for index, name in enumerate(table.names):
        role = role_of(name)
        if role in columns and role in ("x", "y", "lat", "lon"):
            both = f"{table.names[columns[role]]!r} and {name!r}"
            raise table.text.error(f"both {both} could be {role}; {ASK}", table.header and table.header.place)
        if role and role != "id" and (role == "time" or role not in columns):
            columns[role] = index
    for unused in ("lat", "lon") if {"x", "y"} <= columns.keys() else ("x", "y"):
        columns.pop(unused, None)
    axes = [index for role, index in columns.items() if role in ("x", "y", "lat", "lon")]
    placed = [
        row for row in table.sample if row.cells != table.names and not all(is_gap(cell_of(row, i)) for i in axes)
    ]
    plain = [_plain(name) for name in table.names]
    for index in (index for spelling in _IDS for index, name in enumerate(plain) if re.fullmatch(spelling, name)):
        ids = [cell_of(row, index) for row in placed]
        may_repeat = "time" in columns or (repeats_are_errors and re.fullmatch(_SURELY_IDS, plain[index]))
        moves = "time" in columns and not _all_differ([node for node in ids if not is_gap(node)])
        if not moves and ("" in ids or not _all_differ(list(filter(is_gap, ids)))):  # a lone NA may be a name
            table.text.remark(f"{table.label(index)} has gaps, so it is not taken for the ids.")
        elif not (may_repeat or _all_differ(ids)):
            table.text.remark(f"{table.label(index)} has repeats, so it is not taken for the ids.")
        else:
            columns["id"] = index
            break
    else:
        if 0 not in columns.values() and _could_be_ids([cell_of(row, 0) for row in placed]):
            columns["id"] = 0
    if "time" in columns and ("id" not in columns or _all_differ([cell_of(row, columns["id"]) for row in placed])):
        del columns["time"]
    return columns


def from_option(table: Table, option: str) -> Columns:
    columns = table.chosen_columns("--columns", option, role_of, ROLES)
    if not _has_place(set(columns)) or ({"x", "y"} & columns.keys() and {"lat", "lon"} & columns.keys()):
        raise table.text.error("--columns needs either x and y, or lat and lon")
    if "time" in columns and "id" not in columns:
        raise table.text.error("--columns: time needs an id beside it")
    return columns


def from_look(table: Table, width: int) -> Columns:
    """For a table with no header that we know. Every guess is remarked on."""
    text, cells = table.text, [table.column(index) for index in range(width)]
    numeric = [index for index in range(width) if _is_numeric(cells[index])]
    words = [i for i in range(width) if i not in numeric and any(cells[i])]
    if len(numeric) == width == 4:
        if _is_cooja(cells[0], cells[1]):
            return _guessed(table, {"id": 0, "time": 1, "x": 2, "y": 3}, width, "Cooja's ")
        if not _all_differ(cells[0]) and not _all_differ(cells[1]) and _is_in_time_order(cells[1], cells[0]):
            return _guessed(table, {"time": 0, "id": 1, "x": 2, "y": 3}, width)
    columns: Columns = {}
    if len(numeric) > 2 and numeric[0] < min(words, default=width) and _are_numbers_ids(cells[numeric[0]]):
        columns["id"] = numeric.pop(0)
    elif named := [i for i in words if (i == 0 and len(numeric) > 2) or (_all_differ(cells[i]) and all(cells[i]))]:
        columns["id"] = named[0]
    if len(numeric) < 2:
        raise text.error("found no two columns of numbers for x and y", table.sample[0].place)
    if other := next((name for name in map(table.heading, numeric[:2]) if _NO_PLACE.search(name.lower())), None):
        raise text.error(f"it seems to hold no positions, as {other!r} is no x or y; if it does, {ASK}")
    columns |= zip("xyz" if len(numeric) == 3 else "xy", numeric, strict=False)
    ids = cells[columns["id"]] if "id" in columns else []
    doubtful_ids = all(map(looks_numeric, ids)) and width > 2 and not _count_up(ids)
    return _guessed(table, columns, width) if len(numeric) > 2 or doubtful_ids else columns


def _guessed(table: Table, columns: Columns, width: int, whose: str = "") -> Columns:
    taken = {index: role for role, index in columns.items()}
    layout = whose + ",".join(taken.get(index, "-") for index in range(width))
    table.text.remark(f"no header names the columns, so they are read as {layout}. If that is wrong, use --columns.")
    return columns


def _is_numeric(cells: Sequence[str]) -> bool:
    return 2 * sum(map(looks_numeric, cells)) >= len(cells)


def _is_in_time_order(nodes: Sequence[str], time_cells: Sequence[str]) -> bool:
    times = _values(time_cells)
    once = len(set(zip(nodes, time_cells, strict=True))) == len(nodes)
    return bool(times) and times == sorted(times) and once and all(map(str.isdigit, nodes))


def _all_differ(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def _could_be_ids(cells: Sequence[str]) -> bool:
    return _all_differ(cells) and all(cell.isdigit() or (cell and not looks_numeric(cell)) for cell in cells)


def _values(cells: Sequence[str]) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return []


def _count_up(cells: Sequence[str]) -> bool:
    values = _values(cells)
    return bool(values) and values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))


def _are_numbers_ids(cells: Sequence[str]) -> bool:
    """Whole numbers are taken for ids even if one is doubled, so that the doubling is reported."""
    return all(cell.isdigit() or not looks_numeric(cell) for cell in cells) or _count_up(cells)


def _is_cooja(nodes: Sequence[str], time_cells: Sequence[str]) -> bool:
    times = _values(time_cells)
    if not times or not all(node.isdigit() for node in nodes):
        return False
    if _all_differ(nodes):
        return not any(times)
    latest: dict[str, float] = {}
    for node, time in zip(nodes, times, strict=True):
        if time < latest.get(node, 0.0):
            return False
        latest[node] = time
    return 2 * len(latest) <= len(nodes) or (times == sorted(times) and times[0] == times[1])
