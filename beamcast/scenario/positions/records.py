"""From rows whose columns are known to a deployment. Tables, JSON and TSPLIB all end here."""

import re
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from beamcast.phy.arrays import Floats
from beamcast.scenario.cells import Row
from beamcast.scenario.numbers import number
from beamcast.scenario.positions.columns import Columns
from beamcast.scenario.positions.deployment import MAX_ID_LENGTH, Deployment, check_count, jumping
from beamcast.scenario.positions.projection import project
from beamcast.scenario.text import Text

_RANGES = {"lat": (-90.0, 90.0), "lon": (-180.0, 360.0), "energy": (0.0, np.inf)}


def from_records(
    text: Text, format: str, rows: Iterable[Row], columns: Columns, names: Sequence[str] = (), mark: str = "."
) -> Deployment:
    roles = ("time", "lon", "lat", "z") if "lat" in columns else ("time", "x", "y", "z")
    first_seen: dict[str, int | str] = {}
    owners, values, energy = [], array("d"), dict[str, float]()

    def read(row: Row, role: str) -> float | None:
        cell = _cell(row, columns.get(role))
        if not cell and (role not in columns or role in ("z", "energy")):
            return None
        value, (low, high) = number(text, row.place, role, cell, mark), _RANGES.get(role, (-np.inf, np.inf))
        if not low <= value <= high:
            problem = "is negative" if role == "energy" else f"is not between {low:g} and {high:g}"
            raise text.error(f"{role} {cell} {problem}", row.place)
        return value

    for row in rows:
        node = _cell(row, columns["id"]) if "id" in columns else str(len(first_seen))
        node = re.sub(r"^(\d+)[.,]0+$", r"\1", node)  # a whole number that was saved as a float
        if not 0 < len(node) <= MAX_ID_LENGTH:
            raise text.error(f"an id needs 1 to {MAX_ID_LENGTH} characters", row.place)
        if node in first_seen and "time" not in columns:
            first = f"line {first_seen[node]}" if isinstance(row.place, int) else first_seen[node]
            mend = "" if names else "; if that column holds no ids, use --columns"
            raise text.error(f"id {node!r} is used twice, first at {first}{mend}", row.place)
        first_seen.setdefault(node, row.place)
        check_count(text, len(first_seen))
        owners.append(node)
        values.extend(read(row, role) or 0.0 for role in roles)
        if (charge := read(row, "energy")) is not None:
            energy.setdefault(node, charge)

    points = np.array(values).reshape(-1, 4)
    if "lat" in columns and len(points):
        points[:, 1], points[:, 2] = project(points[:, 1], points[:, 2])
        text.remark("latitude and longitude are projected to metres east and north of the nodes' centre.")
    deployment = _moving(owners, points) if "time" in columns else Deployment(format, owners, points[:, 1:])
    deployment.energy = energy
    for role, index in sorted(columns.items(), key=lambda item: item[1]):
        deployment.columns[role] = _label(names, index)
    return deployment


def _cell(row: Row, index: int | None) -> str:
    return row.cells[index] if index is not None and index < len(row.cells) else ""


def _label(names: Sequence[str], index: int) -> str:
    return repr(names[index]) if index < len(names) and names[index] else f"column {index + 1}"


def remark_on_unused(text: Text, columns: Columns, names: Sequence[str], width: int) -> None:
    if unused := [_label(names, index) for index in range(width) if index not in columns.values()]:
        text.remark(f"ignored {', '.join(unused[:8])}{', ...' if len(unused) > 8 else ''}.")


def _moving(owners: list[str], points: Floats) -> Deployment:
    """As in Cooja's mobility plugin, a node jumps to each position at its time."""
    rows: dict[str, list[int]] = {}
    for row in points[:, 0].argsort(kind="stable").tolist():
        rows.setdefault(owners[row], []).append(row)
    return Deployment.moving("cooja", {node: jumping(points[rows[node]]) for node in dict.fromkeys(owners)})
