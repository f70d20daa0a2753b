"""True lower bounds on the cheapest priced tree.

A *cut* is a set of nodes that holds a destination but not the source. Every tree has a beam that enters
it. Give each cut a toll, and let each node earn the tolls of the cuts that its one beam enters; then
the tolls, less each node's best profit, are at most any tree's cost. That holds for any tolls, so the
bound does not rest on a solver's accuracy. Dual ascent finds fair tolls and a linear program the best.
"""

import numpy as np

from beamcast.bounds.deadline import Deadline
from beamcast.bounds.demand import Prices
from beamcast.controller.routing import highs
from beamcast.controller.routing.candidates import Candidates, beams_of, narrowest_power
from beamcast.controller.routing.exact.program import Solution, solve
from beamcast.controller.routing.interface import Network, Request
from beamcast.controller.routing.trees import fixed_costs, wanted_nodes
from beamcast.phy.arrays import Bools, Floats, Ints

SOLVER_SLACK = 1e-6
"""What the integer program proves is lowered by this share, for the solver's rounding."""

_TINY = 1e-7
_CUTOFF = 1000.0


def relaxed_beams(network: Network) -> Candidates:
    """Beams for every live node, such that no true beam covers more for less.

    They are exact over a node's nearest. Farther ones are made too good: all around, at a narrow beam's power.
    """
    exact_count = 24 if len(network) <= 60 else 14
    parts = []
    for u in np.flatnonzero(network.alive).tolist():
        loss = np.where(network.alive, network.loss[u], np.inf)
        order = loss.argsort(kind="stable")[: np.isfinite(loss).sum()]
        parts.append(beams_of(network, u, order[:exact_count]))
        rank = exact_count
        while rank < len(order):
            further = min(rank + rank // 8, len(order))
            power = narrowest_power(network, u, loss[order[rank : rank + 1]])
            covers = np.isin(np.arange(len(network)), order[:further])
            parts.append(Candidates(np.array([u]), power, covers[None]))
            rank = further
    return Candidates.joined(parts)


class Relaxation:
    """Bounds the cost of one request's cheapest tree at one set of prices. `least` is always a true lower bound."""

    def __init__(self, network: Network, beams: Candidates, request: Request, prices: Prices, known: float) -> None:
        """`known` is the cost of some tree, or infinite. A beam that costs more is in no cheapest tree."""
        fixed = prices.energy * fixed_costs(network, request)
        wanted = wanted_nodes(network, request)
        costs = prices.energy[beams.owner] * beams.power + (fixed * ~wanted + prices.tolls)[beams.owner]
        self._request = request
        self._base = float(fixed[wanted].sum())
        """What the source and the destinations cost in any tree."""
        useful = costs <= (known - self._base) * (1.0 + 1e-9) + 1e-15 * known
        self._beams = beams.where(useful)
        self._costs = costs[useful]
        self._cuts: list[Bools] = []
        self._tight = np.zeros(len(self._costs), bool)
        self._known = known
        self._with_beam = self._base + self._costs
        """For each beam, what a tree that has it costs at least."""
        self._in_use = np.empty(0, np.int64)
        self.least = min(self._base + self._ascend(), known) if network.alive[wanted].all() else np.inf

    def _ascend(self) -> float:
        """Wong's dual ascent: raise the toll of the smallest open cut until one more beam pays for itself."""
        owner = self._beams.owner
        by_target = np.ascontiguousarray(self._beams.covers.T)
        slack = self._costs.copy()
        total = 0.0
        leads_to = np.eye(len(by_target), dtype=bool)  # [v, u]: u reaches v over beams that pay for themselves
        destinations = self._request.destinations
        while True:
            destinations = destinations[~leads_to[destinations, self._request.source]]
            if not len(destinations):
                break
            cut_sizes = leads_to[destinations].sum(axis=1)
            cut = leads_to[destinations[cut_sizes.argmin()]].copy()
            entering = np.flatnonzero(by_target[cut].any(axis=0) & ~cut[owner])
            if not len(entering):
                return np.inf
            beam = entering[slack[entering].argmin()]
            toll = slack[beam]
            if toll:
                slack[entering] -= toll
                total += toll
                self._cuts.append(cut)
            self._tight[beam] = True
            reached_by_beam = leads_to[:, self._beams.covers[beam]].any(axis=1)
            leads_to[reached_by_beam] |= leads_to[owner[beam]]
        self._with_beam = np.maximum(self._with_beam, self._base + total + slack)
        return total

    def _entering(self, cuts: Bools, beams: Candidates) -> Bools:
        """Whether each beam enters each cut, with a row for each cut."""
        covers_some = cuts.astype(np.float32) @ beams.covers.T.astype(np.float32) > 0
        return np.asarray(covers_some & ~cuts[:, beams.owner])

    def tighten(self, deadline: Deadline) -> None:
        """Solve the linear program, bringing in cuts and beams as they turn out to matter."""
        scale = (self._known if self._known < np.inf else self.least) - self._base
        if scale <= _TINY * self._base or self.least >= self._known * (1.0 - 1e-6):
            return
        beams = self._beams
        count = beams.covers.shape[1]
        costs = self._costs / scale
        solver = highs.new_solver("bound")
        highs.set_options(solver, presolve="off")
        highs.add_rows(solver, np.full(count, -np.inf), np.ones(count))
        # One dear column enters every cut, so that the program has a solution from the start.
        highs.add_columns(solver, np.array([100.0]), np.inf)
        listed: set[bytes] = set()  # the cuts in the program
        columns = np.empty(0, np.int64)  # the beams in the program
        enters = np.empty((0, len(costs)), bool)  # [cut, beam]
        new_cuts = self._cuts
        new_columns = np.flatnonzero(self._tight)
        while (new_cuts or len(new_columns)) and not deadline.has_passed():
            owned = beams.owner[new_columns] == np.arange(count)[:, None]
            entries = np.vstack([owned, enters[:, new_columns]])
            highs.add_columns(solver, costs[new_columns], np.inf, highs.ones_at(entries))
            columns = np.concatenate([columns, new_columns])
            if new_cuts:
                fresh = self._entering(np.array(new_cuts), beams)
                size = len(new_cuts)
                entries = np.hstack([np.ones((size, 1), bool), fresh[:, columns]])
                highs.add_rows(solver, np.ones(size), np.full(size, np.inf), highs.ones_at(entries))
                enters = np.vstack([enters, fresh])
                listed.update(cut.tobytes() for cut in new_cuts)
            if highs.run(solver, "kOptimal", "kUnknown") != "kOptimal":
                return  # rounding has defeated the solver; what is proven so far stands
            solution = solver.getSolution()
            duals = np.nan_to_num(solution.row_dual)
            shares = np.array(solution.col_value[1:])
            tolled = np.flatnonzero(duals[count:] > 0.0)
            tolls = duals[count:][tolled]
            profit = tolls @ enters[tolled] - costs
            best = np.zeros(count)
            np.maximum.at(best, beams.owner, profit)
            proven = self._base + scale * (tolls.sum() - best.sum())
            self.least = min(max(self.least, proven), self._known)
            self._with_beam = np.maximum(self._with_beam, proven + scale * (best[beams.owner] - profit))
            self._in_use = columns[shares > _TINY]
            gains = (profit >= best[beams.owner]) & (profit + duals[beams.owner] > _TINY)
            new_columns = np.setdiff1d(np.flatnonzero(gains), columns)
            first_of_each_owner = np.unique(beams.owner[new_columns], return_index=True)[1]
            new_columns = new_columns[first_of_each_owner]
            violated = _violated_cuts(beams.where(self._in_use), shares[shares > _TINY], self._request)
            # A listed cut can seem violated, as the dear column may be what enters it.
            new_cuts = [cut for cut in violated if cut.tobytes() not in listed]

    def rounded_tree(self, deadline: Deadline) -> Ints | None:
        """The cheapest tree of the beams that the linear program uses. They are few, so this is quick."""
        return self._solve(self._in_use, self._known, deadline).parents if len(self._in_use) else None

    def prove_or_find(self, target: float, deadline: Deadline) -> Ints | None:
        """Prove with the integer program that no tree costs less than `target`, or else return the cheapest.

        The tolls rule out most beams beforehand, and the more the lower the target is.
        """
        if self.least >= target:
            return None
        found = self._solve(np.flatnonzero(self._with_beam <= target), target, deadline)
        self.least = max(self.least, min(found.least_cost, target) * (1.0 - SOLVER_SLACK))
        return found.parents

    def _solve(self, chosen: Ints, cutoff: float, deadline: Deadline) -> Solution:
        """Run the integer program on the chosen beams. It may overlook trees that cost more than `cutoff`."""
        scale = _CUTOFF / max(cutoff - self._base, _TINY * cutoff)
        seconds = deadline.seconds_left
        found = solve(self._beams.where(chosen), scale * self._costs[chosen], self._request, seconds, _CUTOFF)
        return found._replace(least_cost=self._base + found.least_cost / scale)


def _violated_cuts(beams: Candidates, shares: Floats, request: Request) -> list[Bools]:
    """Cuts that these shares of beams enter less than once: for each destination, a minimum cut."""
    count = beams.covers.shape[1]
    # capacity[v][u] is for flow from u into v. The beams are numbered after the nodes.
    capacity: list[dict[int, float]] = [{} for _ in range(count + len(shares))]
    rows = zip(beams.owner.tolist(), shares.tolist(), beams.covers, strict=True)
    for beam, (owner, share, covers) in enumerate(rows, count):
        capacity[beam][owner] = share
        capacity[owner][beam] = 0.0
        for v in np.flatnonzero(covers).tolist():
            capacity[v][beam] = 2.0
            capacity[beam][v] = 0.0
    cuts = {}
    for destination in request.destinations.tolist():
        side = _min_cut_side([dict(each) for each in capacity], request.source, destination)
        if side is not None:
            cut = np.isin(np.arange(count), side)
            cuts[cut.tobytes()] = cut
    return list(cuts.values())


def _min_cut_side(residual: list[dict[int, float]], source: int, destination: int) -> Ints | None:
    """The destination's side of a minimum cut, or None if a whole unit of flow reaches it. It uses `residual` up."""
    flow = 0.0
    while flow < 1.0 - 1e-4:
        toward = {destination: destination}
        queue = [destination]
        for v in queue:
            for u, free in residual[v].items():
                if free > _TINY and u not in toward:
                    toward[u] = v
                    queue.append(u)
            if source in toward:
                break
        else:
            return np.array(queue)
        path = [source]
        while path[-1] != destination:
            path.append(toward[path[-1]])
        amount = min(residual[toward[u]][u] for u in path[:-1])
        for u in path[:-1]:
            residual[toward[u]][u] -= amount
            residual[u][toward[u]] += amount
        flow += amount
    return None
