"""Which column holds what: from a header, from `--columns`, or from the look of the rows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from beamcast.errors import suggest
from beamcast.scenario.cells import Row
from beamcast.scenario.numbers import looks_numeric
from beamcast.scenario.text import Text

Columns = dict[str, int]
"""From a role to its column's index."""

ASK = "name the columns, as in --columns id,x,y,z,energy (with - for one to skip)"

_PADDING = (
    "(?:node|sensor|mote|gps|geo|pos|position|coord|coords|coordinate|koordinate|loc|location|axis|point|"
    "val|value|in|m|km|cm|mm|ft|meters?|metres?|deg|degrees?|dd|decimal|wgs84|utm)*"
)
_SPELLINGS = {
    "x": f"{_PADDING}(?:x|east|easting){_PADDING}",
    "y": f"{_PADDING}(?:y|north|northing){_PADDING}",
    "z": f"{_PADDING}(?:z|alt|altitude|height|ele|elev|elevation){_PADDING}",
    "lat": f"{_PADDING}(?:lat|latitude){_PADDING}",
    "lon": f"{_PADDING}(?:lon|lng|long|longitude){_PADDING}",
    "energy": "(?:node|init|initial|start|remaining|residual)?"
    "(?:energy|energie|battery|batt)(?:level|energy)?(?:j|joules?)?",
    "time": "(?:t|time)(?:s|sec|seconds)?",
}
_IDS = (
    "id",
    "(?:node|mote|sensor|device|station)(?:id|no|nr|num|number|name)?",
    "name|label|mac|macaddress|eui|eui64|uid|uuid|addr|address|host|hostname|identifier",
    "no|nr|num|number|index|idx",
)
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


def from_header(text: Text, header: Row, sample: Sequence[Row]) -> Columns:
    columns: Columns = {}
    for index, name in enumerate(header.cells):
        role = role_of(name)
        if role in columns and role != "time":
            both = f"{header.cells[columns[role]]!r} and {name!r}"
            raise text.error(f"both {both} could be {role}; {ASK}", header.place)
        if role and role != "id":
            columns[role] = index
    for unused in ("lat", "lon") if {"x", "y"} <= columns.keys() else ("x", "y"):
        columns.pop(unused, None)
    plain = [_plain(name) for name in header.cells]
    ids = [index for spelling in _IDS for index, name in enumerate(plain) if re.fullmatch(spelling, name)]
    if ids:
        columns["id"] = ids[0]
    elif 0 not in columns.values() and _could_be_ids(_column(sample, 0)):
        columns["id"] = 0
    if "time" in columns and ("id" not in columns or _all_differ(_column(sample, columns["id"]))):
        del columns["time"]
    return columns


def from_option(text: Text, option: str, names: Sequence[str]) -> Columns:
    """`id,x,y,-,energy` in the file's order, or `x=NAME,y=3` by a header's name or a number from 1."""
    columns: Columns = {}
    lowered = [name.lower() for name in names]
    for index, item in enumerate(option.split(",")):
        word, by_name, where = (part.strip().lower() for part in item.partition("="))
        if word in ("", "-", "_", "skip"):
            continue
        role = role_of(word)
        if role is None or role in columns:
            raise text.error(
                f"--columns: {word!r} is " + ("there twice" if role else f"no role; {suggest(word, ROLES)}")
            )
        if by_name and where not in lowered and not re.fullmatch("[1-9][0-9]{0,5}", where):
            raise text.error(f"--columns: there is no column {where!r}; {suggest(where, names)}")
        columns[role] = index if not by_name else lowered.index(where) if where in lowered else int(where) - 1
    if not _has_place(set(columns)) or ({"x", "y"} & columns.keys() and {"lat", "lon"} & columns.keys()):
        raise text.error("--columns needs either x and y, or lat and lon")
    if "time" in columns and "id" not in columns:
        raise text.error("--columns: time needs an id beside it")
    return columns


def from_look(text: Text, sample: Sequence[Row], width: int) -> Columns:
    """For a table with no header that we know. Every guess is remarked on."""
    table = [_column(sample, index) for index in range(width)]
    numeric = [i for i, cells in enumerate(table) if 2 * sum(map(looks_numeric, cells)) >= len(cells)]
    words = [i for i in range(width) if i not in numeric and any(table[i])]
    if len(numeric) == width == 4 and _is_cooja(table[0], table[1]):
        text.remark(
            "no header names the columns, so they are read as Cooja's id,time,x,y. If that is wrong, use --columns."
        )
        return {"id": 0, "time": 1, "x": 2, "y": 3}
    columns: Columns = {}
    if len(numeric) > 2 and numeric[0] < min(words, default=width) and _are_numbers_ids(table[numeric[0]]):
        columns["id"] = numeric.pop(0)
    elif named := [i for i in words if i == 0 or _all_differ(table[i])]:
        columns["id"] = named[0]
    if len(numeric) < 2:
        raise text.error("found no two columns of numbers for x and y", sample[0].place)
    columns |= zip("xyz" if len(numeric) == 3 else "xy", numeric, strict=False)
    ids = table[columns["id"]] if "id" in columns else []
    doubtful_ids = all(map(looks_numeric, ids)) and width > 2 and not _count_up(ids)
    if len(numeric) > 2 or doubtful_ids:
        taken = {index: role for role, index in columns.items()}
        layout = ",".join(taken.get(index, "-") for index in range(width))
        text.remark(f"no header names the columns, so they are read as {layout}. If that is wrong, use --columns.")
    return columns


def _column(sample: Sequence[Row], index: int) -> list[str]:
    return [row.cells[index] if index < len(row.cells) else "" for row in sample]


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
