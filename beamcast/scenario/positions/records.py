"""From a table's rows to a deployment. Every format that lists records ends here."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.phy.world import whole_id
from beamcast.scenario.cells import SEPARATORS, Row, cell_of
from beamcast.scenario.numbers import is_gap, looks_numeric, number
from beamcast.scenario.positions.columns import ASK, from_header, from_option, names_a_place, role_of
from beamcast.scenario.positions.deployment import MAX_ID_LENGTH, Deployment, check_count, jumping, stays_of
from beamcast.scenario.positions.projection import looks_like_degrees, project
from beamcast.scenario.positions.units import metres_in, without_unit
from beamcast.scenario.table import Columns, Table, table_of
from beamcast.scenario.text import Tally, Text

Record = tuple[int | str, dict[str, str]]
"""Its place in the file, and its values by name."""

_RANGES = {"lat": (-90.0, 90.0), "lon": (-180.0, 360.0), "energy": (0.0, np.inf)}
_NEAR_THE_GROUND = 10.0


class Choices(NamedTuple):
    """What the user has said about a file."""

    columns: str | None = None
    mark: str | None = None


class Timing(NamedTuple):
    """How a format means its records, if they have times."""

    glides: bool = False
    """A node moves straight from each place to the next. Else it jumps, as in Cooja's mobility plugin."""
    comes_and_goes: bool = False
    end: float | None = None


_JUMPS = Timing()
SUMO = Timing(glides=True, comes_and_goes=True)


def from_records(
    text: Text, format: str, records: Sequence[Record], choices: Choices, timing: Timing | None = None
) -> Deployment:
    """With a `timing`, every record has an `id` and a `time`."""
    if not records:
        raise text.error("it lists no nodes")
    table = table_of(text, records, role_of)
    if choices.columns:
        columns = from_option(table, choices.columns)
    elif names_a_place(table.names):
        columns = from_header(table, repeats_are_errors=format != "geojson")
    else:
        raise text.error(f"no keys for x and y, or lat and lon; {ASK}, or as in --columns x=KEY,y=KEY", records[0][0])
    if timing:
        columns |= {role: table.names.index(role) for role in ("id", "time")}
    table.remark_on_unused(columns.values(), len(table.names))
    return from_rows(table, format, table.rows(), columns, choices, timing or _JUMPS)


class _Cells:
    """Reads the numbers of a row, with every length in the unit of x."""

    def __init__(self, table: Table, columns: Columns, choices: Choices) -> None:
        self._table, self._columns, self._named = table, columns, bool(choices.columns)
        self.mark = choices.mark or table.mark(index for role, index in columns.items() if role != "id")
        self.tally = Tally()
        units = {role: self._unit_of(columns[role]) for role in "xyz" if role in columns}
        self.metres = 1.0 if "lat" in columns else units["x"] or units["y"] or (1.0 if units.get("z") else None)
        self._scale = {role: unit / (self.metres or 1.0) for role, unit in units.items() if unit}
        if other := [table.label(columns[role]) for role, unit in units.items() if unit not in (None, 1.0)]:
            table.text.remark(f"the units of {', '.join(other)} are converted to metres.")
        if "z" in units and not units["z"] and self.metres not in (None, 1.0):
            table.text.remark(f"{table.label(columns['z'])} names no unit, so it is taken to have that of x.")

    def _unit_of(self, index: int) -> float | None:
        in_cells = {without_unit(cell)[1] for cell in self._table.column(index) if not is_gap(cell)}
        return metres_in(self._table.heading(index)) or (in_cells.pop() if len(in_cells) == 1 else None)

    def value(self, row: Row, role: str) -> float:
        """NaN where an optional value is not known."""
        text, cell, scale = self._table.text, cell_of(row, self._columns.get(role)), self._scale.get(role, 1.0)
        if role in "xyz":
            cell, unit = without_unit(cell)
            scale = unit / (self.metres or 1.0) if unit else scale
        optional = role in ("z", "energy")
        if role not in self._columns or (optional and is_gap(cell)):
            return np.nan
        if optional and not self._named and not looks_numeric(cell):
            self.tally.add(
                f"{self._table.label(self._columns[role])} is no number in {{}}, so it is unknown.", row.place
            )
            return np.nan
        value, (low, high) = number(text, row.place, role, cell, self.mark), _RANGES.get(role, (-np.inf, np.inf))
        if not low <= value <= high:
            problem = "is negative" if role == "energy" else f"is not between {low:g} and {high:g}"
            raise text.error(f"{role} {cell} {problem}", row.place)
        return value * scale


def from_rows(
    table: Table, format: str, rows: Iterable[Row], columns: Columns, choices: Choices, timing: Timing = _JUMPS
) -> Deployment:
    text, cells = table.text, _Cells(table, columns, choices)
    roles = ("time", "lon", "lat", "z") if "lat" in columns else ("time", "x", "y", "z")
    first_seen: dict[str, int | str] = {}
    owners, values, energy, unplaced = [], array("d"), dict[str, float](), 0
    for row in rows:
        if all(is_gap(cell_of(row, columns[role])) for role in roles[1:3]):
            cells.tally.add("skipped {} with no place.", row.place)
            unplaced += 1
            continue
        node = whole_id(cell_of(row, columns["id"])) if "id" in columns else str(len(first_seen) + unplaced)
        if not 0 < len(node) <= MAX_ID_LENGTH:
            raise text.error(f"an id needs 1 to {MAX_ID_LENGTH} characters", row.place)
        if node in first_seen and "time" not in columns:
            first = f"line {first_seen[node]}" if isinstance(row.place, int) else first_seen[node]
            raise text.error(
                f"id {node!r} is used twice, first at {first}; if that column holds no ids, use --columns", row.place
            )
        first_seen.setdefault(node, row.place)
        check_count(text, len(first_seen))
        owners.append(node)
        values.extend(cells.value(row, role) for role in roles)
        if "energy" in columns and not np.isnan(charge := cells.value(row, "energy")):
            energy.setdefault(node, charge)
    cells.tally.remark(text)
    if not owners:
        raise text.error("none of its nodes has a place")
    if "energy" in columns and (count := len(first_seen) - len(energy)):
        text.remark(f"the energy of {count:,} of the nodes is not given, so they have the default battery.")

    points = np.array(values).reshape(-1, 4)
    _fill_in_heights(text, points[:, 3], cells.metres or 1.0)
    if "lat" in columns:
        points[:, 1], points[:, 2] = project(points[:, 1], points[:, 2])
        text.remark("latitude and longitude are projected to metres east and north of the nodes' centre.")
    elif cells.metres is None and not choices.columns and looks_like_degrees(points[:, 1], points[:, 2]):
        _remark_on_degrees(table, columns)
    deployment = (
        _moving(format, owners, points, timing) if "time" in columns else Deployment(format, owners, points[:, 1:])
    )
    deployment.energy, deployment.metres, deployment.listed = energy, cells.metres, len(first_seen) + unplaced
    for role, index in sorted(columns.items(), key=lambda item: item[1]):
        deployment.columns[role] = table.label(index)
    if format == "table":
        deployment.columns["separator"] = SEPARATORS[table.separator] + ", with decimal commas" * (cells.mark == ",")
    return deployment


def _fill_in_heights(text: Text, heights: Floats, metres: float) -> None:
    """Small heights are taken to be above the ground, where the other nodes then are. Large ones are altitudes."""
    unknown = np.isnan(heights)
    usual = 0.0 if unknown.all() else float(np.median(heights[~unknown]))
    heights[unknown] = usual = usual if abs(usual) * metres > _NEAR_THE_GROUND else 0.0
    if unknown.any() and not unknown.all():
        put = f"the others' median of {usual * metres:g}" if usual else "0"
        text.remark(f"the height is missing in {unknown.sum():,} of the places, so it is taken to be {put}.")


def _remark_on_degrees(table: Table, columns: Columns) -> None:
    roles = {"x": "lon", "y": "lat"}
    flag = ",".join(f"{roles.get(role, role)}={index + 1}" for role, index in columns.items())
    table.text.remark(f"x and y look like degrees, but are read as lengths. If they are degrees, use --columns {flag}.")


def _moving(format: str, owners: list[str], points: Floats, timing: Timing) -> Deployment:
    rows: dict[str, list[int]] = {node: [] for node in owners}
    for row in points[:, 0].argsort(kind="stable").tolist():
        rows[owners[row]].append(row)
    paths = {node: points[own] if timing.glides else jumping(points[own]) for node, own in rows.items()}
    deployment = Deployment.moving("cooja" if format in ("table", "json") and not timing.glides else format, paths)
    deployment.stays = stays_of([points[own, 0] for own in rows.values()], end=timing.end, gaps=timing.comes_and_goes)
    deployment.comes_and_goes = timing.comes_and_goes
    return deployment
