"""The integer program: each node picks at most one beam, and a unit of flow reaches each destination over them."""

from typing import Any, NamedTuple

import numpy as np

from beamcast.controller.routing import highs
from beamcast.controller.routing.candidates import Candidates
from beamcast.controller.routing.interface import Request
from beamcast.controller.routing.trees import joined_part, pruned, spanning_tree
from beamcast.phy.arrays import Floats, Ints

_MOST_FLOWS = 300_000


class Solution(NamedTuple):
    """What the solver found: a tree if it has one, and a lower bound on the cost of any."""

    parents: Ints | None
    settled: bool
    """Whether the tree is the cheapest, or there is none. False if time ran out, or the program is too large."""
    least_cost: float


class Receptions(NamedTuple):
    """What receiving adds to a node's drain where that depends on its parent's beam, and how much of it is bearable."""

    shared: Floats
    """For each node, as one of several children."""
    alone: Floats
    """For each beam that covers one node, for that node."""
    most_with_beam: Floats
    """For each beam, the most that its owner can bear."""
    most_as_leaf: Floats
    """For each node, the most that it can bear with no beam."""
    joining_cost: Floats
    """For each node, what the link to it adds to a tree's cost."""


def solve(
    beams: Candidates,
    costs: Floats,
    request: Request,
    seconds: float,
    cutoff: float = np.inf,
    *,
    receptions: Receptions | None = None,
) -> Solution:
    """Look for the cheapest tree of these beams, for up to so many seconds.

    Trees that cost more than `cutoff` may be overlooked, so `least_cost` holds only up to it. With `receptions`, a beam
    that covers several nodes must have two children or more, and the tree may have leaves that are no destinations.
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
    if receptions:
        _count_children(solver, beams, links, receptions.joining_cost)
        _limit_receptions(solver, beams, links, receptions)
    status = highs.run(solver, "kOptimal", "kInfeasible", "kTimeLimit")
    info = solver.getInfo()
    if status == "kInfeasible":
        return Solution(None, True, np.inf)
    parents = None
    if info.primal_solution_status == 2:  # feasible
        chosen = np.array(solver.getSolution().col_value[: len(costs) + len(links)]) > 0.5
        if receptions:
            parents = _tree_of(links[chosen[len(costs) :]], beams.covers.shape[1], request)
        else:
            parents = _tree_over(beams.where(chosen[: len(costs)]), request)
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


def _tree_of(links: Ints, count: int, request: Request) -> Ints:
    """The tree that these links form from the source. No two of them may lead to one node."""
    parents = np.full(count, -1)
    parents[links % count] = links // count
    return joined_part(parents, request.source)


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


def _count_children(solver: Any, beams: Candidates, links: Ints, joining_cost: Floats) -> None:
    """Make each link a choice with a cost. A beam over one node needs its link, and any other beam needs two."""
    count = beams.covers.shape[1]
    chosen = np.arange(len(beams.owner))
    used = (len(chosen) + np.arange(len(links))).astype(np.int32)
    highs.check(solver.changeColsIntegrality(len(used), used, np.ones(len(used), np.uint8)), "mark the integer links")
    highs.check(solver.changeColsCost(len(used), used, joining_cost[links % count]), "give the links their costs")
    rows = np.concatenate([beams.owner, links // count])
    values = np.concatenate([np.minimum(beams.covers.sum(axis=1), 2.0), np.full(len(used), -1.0)])
    highs.add_rows(solver, np.full(count, -np.inf), np.zeros(count), (rows, np.concatenate([chosen, used]), values))


def _limit_receptions(solver: Any, beams: Candidates, links: Ints, receptions: Receptions) -> None:
    """For each node and each of its receptions: it has a lower one, or no beam that cannot bear this one."""
    count = beams.covers.shape[1]
    to_one = beams.covers.sum(axis=1) == 1
    for node in range(count):
        to_it_alone = to_one & beams.covers[:, node]
        for reception in np.unique([receptions.shared[node], *receptions.alone[to_it_alone]]):
            # The node is one of several children if a link leads to it, and no beam to it alone.
            if_shared = float(receptions.shared[node] >= reception)
            if_alone = to_it_alone * ((receptions.alone >= reception) - if_shared)
            is_bearable = receptions.most_as_leaf[node] >= reception
            too_weak = (beams.owner == node) & (receptions.most_with_beam < reception) & is_bearable
            if is_bearable and not too_weak.any():
                continue
            row = np.concatenate([if_alone + too_weak, if_shared * (links % count == node)])
            columns = np.flatnonzero(row)
            limit = np.array([float(is_bearable)])
            highs.add_rows(solver, np.array([-np.inf]), limit, (np.zeros_like(columns), columns, row[columns]))
