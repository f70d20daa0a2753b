"""MPR, D-MIP and MLR-MD in plain Python, written to be read beside the paper.

A tree is a dict from child to parent. The kernels must return exactly the same trees.
"""

from itertools import pairwise
from math import inf, isnan


class Model:
    """The network as lists, and the beam and energy rules."""

    def __init__(self, network, request):
        for name, value in vars(network).items():
            setattr(self, name, value.tolist() if hasattr(value, "tolist") else value)
        self.source, self.destinations = request.source, request.destinations.tolist()
        self.live = [v for v in range(len(network)) if self.alive[v]]

    def beam(self, u, children):
        """First edge, width, reach and power."""
        if not children:
            return 0.0, 0.0, 0.0, 0.0
        bearings = sorted(self.bearing[u][v] for v in children if not isnan(self.bearing[u][v])) or [0.0]
        arcs = [(bearings[-1] - bearings[0], bearings[0])]
        arcs += [(before - after + 360.0, after) for before, after in pairwise(bearings)]
        arc, start = min(arcs)
        width, reach = max(arc, self.min_beamwidth[u]), max(self.loss[u][v] for v in children)
        power = self.price(u, width, reach, len(children)) if arc <= self.max_beamwidth[u] + 1e-9 else inf
        return start - (width - arc) / 2.0, width, reach, power

    def price(self, u, width, reach, count):
        if self.radios:
            return self.radios[u].for_children(count).power(width, reach)
        return max(width / 360.0 * reach, self.min_power[u])

    def has_two_prices(self, u):
        return bool(self.radios) and self.radios[u].for_one.curve != self.radios[u].curve

    def power(self, u, children):
        return self.beam(u, children)[3]

    def life(self, u, children, *, has_sibling=False):
        fixed = self.processing_cost[u] + (0.0 if u == self.source else self.receive_cost[u])
        if self.unicast_differs and u != self.source:
            ack = max(self.radios[u].for_one.receive_cost - self.receive_cost[u], 0.0)
            fixed = fixed + ack - ack * has_sibling
        cost = self.power(u, children) + fixed + (max(self.idle_cost[u], 0.0) if self.idle_cost else 0.0)
        return self.energy[u] / cost if cost else inf

    def covered(self, u, children):
        """The nodes that could join the beam at the same price."""
        if len(children) == 1 and self.has_two_prices(u):
            return []
        edge, width, reach, _ = self.beam(u, children)
        in_range = [v for v in self.live if children and self.loss[u][v] <= reach]
        return [v for v in in_range if isnan(self.bearing[u][v]) or (self.bearing[u][v] - edge) % 360.0 <= width]

    def is_on_border(self, u, children, v):
        """On the rim or an edge that makes the power what it is, though perhaps not alone there."""
        edge, width, reach, power = self.beam(u, children)
        if self.has_two_prices(u) and self.power(u, children - {v}) > power:
            return False
        turn = (self.bearing[u][v] - edge) % 360.0
        on_edge = width > self.min_beamwidth[u] and (turn == 0.0 or abs(turn - width) < 1e-9)
        return power > self.min_power[u] and (self.loss[u][v] == reach or on_edge)

    def children(self, tree):
        children = {v: set() for v in self.live}
        for child, parent in tree.items():
            children[parent].add(child)
        return children

    def network_life(self, tree):
        children = self.children(tree)
        return min(self.life(v, children[v]) for v in [self.source, *tree])

    def life_by_siblings(self, tree):
        """The network's life if only the nodes that have no sibling acknowledge."""
        children = self.children(tree)
        lives = [self.life(v, children[v], has_sibling=len(children[u]) > 1) for v, u in tree.items()]
        return min(self.life(self.source, children[self.source]), *lives)

    def pruned(self, tree):
        kept = {}
        for v in self.destinations:
            while v != self.source:
                kept[v] = tree[v]
                v = tree[v]
        return kept


def d_mip(model, beta=1.0):
    tree = {}
    while True:
        children, inside = model.children(tree), {model.source, *tree}
        offers = [
            (
                (model.power(u, children[u] | {v}) - model.power(u, children[u]))
                * (model.initial_energy[u] / model.energy[u]) ** beta,
                u,
                v,
            )
            for u in inside
            for v in model.live
            if v not in inside
        ]
        cost, u, v = min(offers, default=(inf, None, None))
        if cost == inf:
            return model.pruned(tree) if set(model.destinations) <= inside else None
        tree[v] = u


def mpr(model):
    return d_mip(model, beta=0.0)


def mlr_md(model, used=None):
    """Fig. 3. `used`, a Counter, learns which cases made the moves."""
    tree = dict.fromkeys(model.destinations, model.source)
    if model.power(model.source, tree) == inf:
        tree = d_mip(model)
    if tree is None:
        return None
    best, removed, network_life = tree, set(), model.network_life(tree)
    while True:
        for i, j in border_links(model, tree):
            cut = Cut(model, tree, removed, i, j)
            case, links = cut.reattach()
            if links:
                break
        else:
            return best
        if used is not None:
            used[case] += 1
        tree = model.pruned(tree | links)
        is_worse = model.unicast_differs and model.life_by_siblings(tree) < model.life_by_siblings(best)
        if model.life(i, cut.children[i]) > cut.old_life and not is_worse:
            best = tree
        removed.add((i, j))
        if model.network_life(tree) > network_life:
            removed, network_life = set(), model.network_life(tree)


def border_links(model, tree):
    """Shortest-lived node first, and for each the child that gains it most first."""
    children = model.children(tree)
    for life, i in sorted((model.life(i, children[i]), i) for i in set(tree.values())):
        for _, j in sorted((model.power(i, children[i] - {j}), j) for j in children[i]):
            if model.life(i, children[i] - {j}) > life or model.is_on_border(i, children[i], j):
                yield i, j


class Cut:
    """Fig. 4: the tree without the link from i to j. Each case lists (life, new links), in node order."""

    def __init__(self, model, tree, removed, i, j):
        self.model, self.removed, self.i, self.j = model, removed, i, j
        self.children = model.children(tree)
        self.old_life = model.life(i, self.children[i])
        self.children[i].remove(j)
        self.joined = [model.source]
        for v in self.joined:
            self.joined.extend(self.children[v])
        self.coverers = {v: [] for v in model.live}
        for k in sorted(self.joined):
            for v in model.covered(k, self.children[k]):
                self.coverers[v].append(k)
        self.uncovered = [v for v in model.live if v != j and v not in self.joined and not self.coverers[v]]

    def reattach(self):
        for case in (self.case_1b, self.case_1a, self.case_2a, self.case_2b):
            options = [(life, links) for life, links in case() if life > self.old_life]
            options = [o for o in options if not any((u, v) in self.removed for v, u in o[1].items())]
            if options:
                return case.__name__, max(options, key=lambda option: option[0])[1]
        return None, None

    def life_with(self, u, v, without=None):
        return self.model.life(u, self.children[u] - {without} | {v})

    def adopters(self, v):
        """Nodes that can take v as a child with the beam that they have."""
        lasting = [k for k in self.coverers[v] if self.model.life(k, self.children[k]) > self.old_life]
        return [k for k in lasting if (k, v) not in self.removed]

    def helpers(self):
        """Nodes on the tree or covered by it, each with the link that brings it in."""
        for v in self.model.live:
            if v in self.joined and v != self.i:
                yield v, {}
            elif v not in self.joined and v != self.j and self.adopters(v):
                yield v, {v: self.adopters(v)[0]}

    def case_1b(self):
        return [(inf, {self.j: v}) for v in self.adopters(self.j) if v != self.i]

    def case_1a(self):
        return [(self.life_with(v, self.j), way_in | {self.j: v}) for v, way_in in self.helpers()]

    def case_2a(self):
        helpers = list(self.helpers())
        return [
            (min(self.life_with(u, v), self.life_with(v, self.j, without=u)), way_in | {v: u, self.j: v})
            for v in self.uncovered
            if self.children[v] or self.life_with(v, self.j) > self.old_life
            for u, way_in in helpers
        ]

    def case_2b(self):
        i, j = self.i, self.j
        return [(min(self.life_with(i, v), self.life_with(v, j)), {v: i, j: v}) for v in self.uncovered]
