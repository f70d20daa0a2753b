"""The floods that Meshtasticator has printed, and the same floods here."""

import csv
import random
from itertools import accumulate
from statistics import fmean

import beamcast
from tests.support import TOP

LONG_FAST = {
    "model": "sx1262",
    "spreading_factor": 11,
    "bandwidth_khz": 250,
    "preamble_symbols": 16,
    "reference_loss_db": 31.2,
    "path_loss_exponent": 3.5,
    "min_beamwidth": 360,
    "airtime_limit": 1,
}
"""Meshtastic's default preset, all round. Meshtasticator has no limit on airtime."""


def rows_of(name):
    with (TOP / f"tests/data/meshtasticator-{name}.csv").open() as file:
        return list(csv.DictReader(file))


def layout(name):
    rows = [row for row in rows_of("layouts") if row["layout"] == name]
    return [{"id": row["node"], "x": float(row["x"]), "y": float(row["y"])} for row in rows]


def requests_of(row, ids, seed):
    """A row's floods. Where all nodes are Poisson sources, each flood is a request, so that the last can finish."""
    period = float(row["period_s"])
    floods = int(row["floods"])

    def request(source, **more):
        return {"source": source, "destinations": [node for node in ids if node != source], "start": 0, **more}

    if row["source"] != "all":
        return [request(row["source"], volume=floods, every=period)]
    rng = random.Random(seed)
    times = accumulate(rng.expovariate(len(ids) / period) for _ in range(floods))
    return [request(rng.choice(ids), volume=1, offset=time) for time in times]


def result_of(row, seed):
    nodes = layout(row["layout"])
    requests = requests_of(row, [node["id"] for node in nodes], seed)
    scenario = {"node": nodes, "radio": LONG_FAST, "request": requests, "traffic": {"bytes": 40}}
    options = {"hop_limit": int(row["hop_limit"])}
    return beamcast.simulate(scenario, router="managed-flood", router_options=options, seed=seed)


def figures_of(row, seeds):
    """The mean reach, frames a flood and delay in milliseconds, over these seeds."""
    results = [result_of(row, seed) for seed in seeds]
    assert {result.packets.sent for result in results} == {int(row["floods"])}
    return (
        fmean(result.delivery_ratio for result in results),
        fmean(result.frames.sent / result.packets.sent for result in results),
        fmean(1000 * result.packets.latency_mean for result in results),
    )
