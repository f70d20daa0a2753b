"""A thin hold on the HiGHS solver, which is an extra."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from beamcast.errors import missing_extra
from beamcast.phy.arrays import Bools, Floats, Ints

Entries = tuple[Ints, Ints, Floats]
"""Rows, columns and values, in any order."""
NO_ENTRIES: Entries = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)


def ones_at(matrix: Bools) -> Entries:
    rows, columns = np.nonzero(matrix)
    return rows, columns, np.ones(len(rows))


def is_installed() -> bool:
    return find_spec("highspy") is not None


def new_solver(purpose: str) -> Any:
    """Silent, and on one thread so that its answers repeat."""
    if not is_installed():
        raise missing_extra("exact", purpose)
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    return solver


def add_rows(solver: Any, lower: Floats, upper: Floats, entries: Entries = NO_ENTRIES) -> None:
    """Rows are counted from the first new one."""
    solver.addRows(len(lower), lower, upper, *_packed(len(lower), *entries))


def add_columns(solver: Any, costs: Floats, upper: float, entries: Entries = NO_ENTRIES) -> None:
    """Each runs from 0 to `upper`. Columns are counted from the first new one."""
    count, (rows, columns, values) = len(costs), entries
    solver.addCols(count, costs, np.zeros(count), np.full(count, upper), *_packed(count, columns, rows, values))


def _packed(count: int, lines: Ints, places: Ints, values: Floats) -> tuple[Any, ...]:
    order = lines.argsort(kind="stable")
    starts = lines[order].searchsorted(np.arange(count))
    return len(order), starts.astype(np.int32), places[order].astype(np.int32), values[order].astype(float)
