"""The integer program: each node picks at most one beam, and a unit of flow reaches each destination over them."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.controller.routing import highs
from beamcast.controller.routing.candidates import Candidates
from beamcast.controller.routing.interface import Request
from beamcast.controller.routing.trees import pruned, spanning_tree
from beamcast.phy.arrays import Floats, Ints

_MOST_FLOWS = 300_000


class Solution(NamedTuple):
    """What the solver found: a tree if it has one, and a lower bound on the cost of any."""

    parents: Ints | None
    settled: bool
    """Whether the tree is the cheapest, or there is none. False if time ran out, or the program is too large."""
    least_cost: float


def solve(beams: Candidates, costs: Floats, request: Request, seconds: float, cutoff: float = np.inf) -> Solution:
    """Look for the cheapest tree of these beams, for up to so many seconds.

    Trees that cost more than `cutoff` may be overlooked, so `least_cost` holds only up to it.
    """
    if _tree_over(beams, request) is None:
        return Solution(None, True, np.inf)
    links = np.unique(_links(beams)[1])
    if len(links) * len(request.destinations) > _MOST_FLOWS or seconds <= 0.0:
        return Solution(None, False, 0.0)
    solver = highs.new_solver("router exact")
    highs.set_options(
        solver, time_limit=float(seconds), mip_rel_gap=1e-9, mip_abs_gap=1e-12, objective_bound=float(cutoff)
    )
    _formulate(solver, beams, costs, links, request)
    status = highs.run(solver, "kOptimal", "kInfeasible", "kTimeLimit")
    info = solver.getInfo()
    if status == "kInfeasible":
        return Solution(None, True, np.inf)
    parents = None
    if info.primal_solution_status == 2:  # feasible
        chosen = np.array(solver.getSolution().col_value[: len(costs)]) > 0.5
        parents = _tree_over(beams.where(chosen), request)
    settled = status == "kOptimal" and parents is not None
    return Solution(parents, settled, max(info.mip_dual_bound, 0.0))


def _links(beams: Candidates) -> tuple[Ints, Ints]:
    """Each pair of a beam and a link that it serves. The link from u to v is numbered u * N + v."""
    beam, target = np.nonzero(beams.covers)
    return beam, beams.owner[beam] * beams.covers.shape[1] + target


def _tree_over(beams: Candidates, request: Request) -> Ints | None:
    """Any tree over the links that these beams serve, or None if they do not reach every destination."""
    count = beams.covers.shape[1]
    weights = np.full(count * count, np.inf)
    weights[_links(beams)[1]] = 1.0
    parents = spanning_tree(weights.reshape(count, count), request)
    return None if parents is None else pruned(parents, request)


def _formulate(solver: Any, beams: Candidates, costs: Floats, links: Ints, request: Request) -> None:
    """Give the solver the program.

    The columns are the beams, then whether each link is in the tree, then each destination's flow on each link.
    """
    count = beams.covers.shape[1]
    chosen = np.arange(len(costs))
    size = len(links)
    sender = links // count
    target = links % count
    each = np.arange(size)
    used = len(costs) + each
    all_costs = np.concatenate([costs, np.zeros(size * (1 + len(request.destinations)))])
    highs.add_columns(solver, all_costs, 1.0)
    status = solver.changeColsIntegrality(len(costs), chosen.astype(np.int32), np.ones(len(costs), np.uint8))
    highs.check(status, "mark the integer columns")

    def constrain(lower: Floats, upper: Floats, *terms: tuple[Ints, Ints, float]) -> None:
        """Add rows. A term is the rows and the columns of some entries, and the one value that they have."""
        rows = np.concatenate([term[0] for term in terms])
        columns = np.concatenate([term[1] for term in terms])
        values = np.concatenate([np.full(len(term[0]), term[2]) for term in terms])
        highs.add_rows(solver, lower, upper, (rows, columns, values))

    def at_most(limit: float, rows: int, *terms: tuple[Ints, Ints, float]) -> None:
        constrain(np.full(rows, -np.inf), np.full(rows, limit), *terms)

    beam, served = _links(beams)
    at_most(1.0, count, (beams.owner, chosen, 1.0))  # one beam to a node
    at_most(1.0, count, (target, used, 1.0))  # one parent to a node
    at_most(0.0, size, (each, used, 1.0), (links.searchsorted(served), beam, -1.0))  # a link needs a beam
    for number, destination in enumerate(request.destinations, 1):
        flow = used + number * size
        balance = np.zeros(count)
        balance[request.source] = 1.0
        balance[destination] = -1.0
        constrain(balance, balance, (sender, flow, 1.0), (target, flow, -1.0))
        at_most(0.0, size, (each, flow, 1.0), (each, used, -1.0))
        at_most(0.0, count, (sender, flow, 1.0), (beams.owner, chosen, -1.0))  # not needed, but much tighter
