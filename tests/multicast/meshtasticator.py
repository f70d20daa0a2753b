"""The floods that Meshtasticator has printed, and the same floods here."""

import csv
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


def scenario_of(row):
    """A row's network and traffic. Where all nodes send, `floods` is what each of them sends."""
    nodes = layout(row["layout"])
    ids = [node["id"] for node in nodes]
    are_all_sources = row["source"] == "all"
    requests = [
        {"source": source, "destinations": [node for node in ids if node != source], "start": 0}
        for source in (ids if are_all_sources else [row["source"]])
    ]
    period = float(row["period_s"])
    traffic = {"bytes": 40, "every": period, "arrivals": "poisson" if are_all_sources else "periodic"}
    seconds = period * int(row["floods"]) / len(requests)
    return {"node": nodes, "radio": LONG_FAST, "request": requests, "traffic": traffic, "seconds": seconds}


def figures_of(row, seeds):
    """The mean reach, frames a flood and delay in milliseconds, over these seeds."""
    options = {"hop_limit": int(row["hop_limit"])}
    scenario = scenario_of(row)
    results = [beamcast.simulate(scenario, router="managed-flood", router_options=options, seed=seed) for seed in seeds]
    return (
        fmean(result.delivery_ratio for result in results),
        fmean(result.frames.sent / result.packets.sent for result in results),
        fmean(1000 * result.packets.latency_mean for result in results),
    )
