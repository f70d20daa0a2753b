"""Steady traffic, and its optimum by a linear program over every tree there is."""

import highspy
import numpy as np

import beamcast
from beamcast.testing.routers import awkward_scenarios
from tests.controller.routing.oracle import Model
from tests.controller.routing.test_optimal import all_trees
from tests.support import first_problem


def endless(source=0, destinations=range(1, 9), **more):
    return {"source": source, "destinations": list(destinations), "volume": 1e9} | more


def clusters(seed, count):
    """Nodes around 4 centres in the paper's square."""
    dice = np.random.default_rng(seed)
    places = dice.uniform(0, 5, (4, 2))[np.arange(count) % 4] + dice.normal(0, 0.3, (count, 2))
    return {"node": [{"id": str(node), "x": x, "y": y} for node, (x, y) in enumerate(places.tolist())]}


def maximum(gains, matrix, limits):
    """Of `gains @ x`, where `matrix @ x <= limits` and `x >= 0`."""
    solver = highspy.Highs()
    solver.silent()
    solver.addRows(len(limits), np.full(len(limits), -np.inf), limits, 0, [], [], [])
    for gain, column in zip(gains, matrix.T, strict=True):
        rows = np.flatnonzero(column)
        solver.addCol(-gain, 0, np.inf, len(rows), rows.astype(np.int32), column[rows])
    solver.run()
    return -solver.getObjectiveValue() if solver.getModelStatus().name == "kOptimal" else np.inf


def all_loads(data, request):
    """For each tree, the share of each battery that a unit of data takes."""
    model = Model(*first_problem(beamcast.load(data | {"request": [request]})))
    for tree in all_trees(model):
        load, children = np.zeros(len(model.energy)), model.children(tree)
        for v in [model.source, *tree]:
            load[v] = 1 / (model.life(v, children[v]) or 1e-300)
        if load.max() < 1e200:
            yield load


def optimum(data):
    """The lifetime, if all its requests run side by side for ever."""
    count = len(data["request"])
    columns = [
        [*load, *-np.eye(count)[number]]
        for number, request in enumerate(data["request"])
        for load in np.unique(list(all_loads(data, request)), axis=0)
    ]
    size = len(columns[0]) - count
    matrix = np.array([[0] * size + [1 / count] * count, *columns]).T
    return maximum(np.eye(1, matrix.shape[1])[0], matrix, np.repeat([1.0, 0.0], [size, count])) / 10


def tiny_networks(count, seed):
    """With their optimum. Every third has two requests."""
    for number, (_, data) in enumerate(awkward_scenarios(count, seed, most_nodes=6)):
        del data["ticks"]
        last = len(data["node"]) - 1
        requests = [endless(0, {last, 1 + number % last}), endless(last, [0], start=0)]
        if number % 8 == 6:  # its relays may be dry
            requests[0] = endless(0, [last])
        data |= {"request": requests[: 1 + (number % 3 == 2)]}
        if (best := optimum(data)) < 1e4:
            yield data, best
