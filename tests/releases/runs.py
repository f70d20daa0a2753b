"""Varied runs that every release must repeat to the last bit, and a program that records them.

`python runs.py FOLDER` records them with whichever beamcast it imports, so it uses only names that 0.2.0 had.
"""

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

import beamcast

SUN = [0, 0, 0.2, 1.5, 2.0, 0.5, 0, 0]
WALKING = {"model": "random-waypoint", "speed": [0.5, 2.0]}
ONE_SOURCE = {"source": "0", "destinations": ["2", "5", "7"]}
FAULTS = [
    {"tick": 1, "node": "3", "action": "kill"},
    {"tick": 2, "node": "4", "action": "drain", "amount": 0.001},
    {"tick": 2, "node": "6", "action": "move", "x": 1.0, "y": 2.0},
    {"tick": 3, "node": "3", "action": "revive"},
    {"tick": 3, "node": "0", "action": "misaim", "amount": 20.0},
    {"tick": 4, "node": "1", "action": "drain"},
]
REBOOT = {"tick": 2, "node": "5", "action": "reboot"}
COMING_AND_GOING = [
    {"tick": 0, "node": "5", "action": "leave"},
    {"tick": 2, "node": "5", "action": "enter"},
    {"tick": 4, "node": "2", "action": "leave"},
]
WITH_PAUSES = [
    {"source": "0", "destinations": ["3", "4"], "volume": 14},
    {"source": "1", "destinations": ["2"], "volume": 7, "start": 1},
    {"source": "5", "destinations": ["0", "6"], "volume": 5, "start": 9},
]


def paper(router, seed, energy=400.0, **more):
    return {"router": router, "seed": seed, "network": {"nodes": 8, "energy": energy}, "ticks": 60} | more


def real(router, seed, model="cc2420", radio=None, energy=2.0, **more):
    network = {"nodes": 8, "side": 90, "energy": energy}
    return {"router": router, "seed": seed, "network": network, "radio": {"model": model} | (radio or {})} | more


def slots(router, seed, **more):
    return real(router, seed, **{"seconds_per_tick": 300, "ticks": 60} | more)


def packets(router, mac, seed, **more):
    return real(router, seed, **{"medium": {"mac": mac}, "seconds_per_tick": 5, "seconds": 30, "energy": 50.0} | more)


RUNS = {
    "paper-mlr-md": paper("mlr-md", 0),
    "paper-d-mip": paper("d-mip", 1, traffic={"concurrent": 3}),
    "paper-mpr": paper("mpr", 2),
    "paper-priced": paper("priced", 3),
    "paper-priced-steady": paper("priced", 4, traffic=ONE_SOURCE),
    "paper-exact": paper("exact", 5, ticks=4),
    "paper-omni-optimal": paper("omni-optimal", 6, radio={"min_beamwidth": 360}, energy=2000.0),
    "paper-costs": paper("mlr-md", 7, radio={"min_power": 0.01, "processing_cost": 0.002, "receive_cost": 0.003}),
    "paper-frame-loss": paper("d-mip", 8, radio={"frame_loss": 0.3, "shadowing_db": 4}),
    "paper-shaped": paper("priced", 9, radio={"antenna": "cosine", "direction_loss_db": [0, 3, 1]}),
    "paper-sectors": paper("mlr-md", 10, radio={"sectors": 6, "max_power": 40.0}),
    "paper-moving": paper("mlr-md", 11, mobility={"model": "random-waypoint"}),
    "paper-moving-mpr": paper("mpr", 12, mobility={"model": "random-waypoint"}, radio={"max_beamwidth": 120}),
    "paper-faults": paper("mlr-md", 13, fault=FAULTS, traffic=ONE_SOURCE),
    "paper-presence": paper("priced", 14, fault=COMING_AND_GOING),
    "paper-listed": paper("d-mip", 15, request=WITH_PAUSES),
    "slots-cc2420": slots("mlr-md", 0),
    "slots-default-tick": real("d-mip", 1, ticks=30),
    "slots-nrf52840": slots("priced", 2, model="nrf52840", energy=0.5, traffic=ONE_SOURCE),
    "slots-first-order": slots("mpr", 3, model="first-order", energy=0.2),
    "slots-duty-cycle": slots("d-mip", 4, radio={"duty_cycle": 0.01, "frame_loss": 0.2}),
    "slots-steady-harvest": slots("mlr-md", 5, radio={"harvest_mw": 0.15}),
    "slots-daily-harvest": slots("priced", 6, radio={"harvest_mw": SUN}, seconds_per_tick=7000, energy=9.0),
    "slots-moving": slots("mlr-md", 7, mobility=WALKING, seconds_per_tick=10),
    "slots-faults": slots("d-mip", 8, fault=FAULTS, traffic=ONE_SOURCE),
    "slots-pauses": slots("mlr-md", 9, request=WITH_PAUSES, seconds_per_tick=4, seconds=37.5),
    "slots-open": slots("mlr-md", 10, traffic={"concurrent": 0}, energy=0.1),
    "ideal-mlr-md": packets("mlr-md", "ideal", 0, energy=0.004),
    "ideal-mpr": packets("mpr", "ideal", 1, traffic={"concurrent": 2}),
    "ideal-priced": packets("priced", "ideal", 2, traffic=ONE_SOURCE, energy=0.003),
    "ideal-exact": packets("exact", "ideal", 3, seconds=10),
    "ideal-first-order": packets("d-mip", "ideal", 4, model="first-order", energy=0.0007),
    "ideal-flood": packets("flood", "ideal", 5, radio={"frame_loss": 0.2}),
    "ideal-beamtree": packets("beamtree", "ideal", 6, traffic=ONE_SOURCE),
    "ideal-beamtree-moving": packets("beamtree", "ideal", 6, traffic=ONE_SOURCE, mobility=WALKING),
    "ideal-smf": packets("smf", "ideal", 7, fault=[*FAULTS, REBOOT], traffic=ONE_SOURCE),
    "ideal-pauses": packets("mlr-md", "ideal", 8, request=WITH_PAUSES, seconds=200),
    "ideal-daily-harvest": packets(
        "d-mip",
        "ideal",
        9,
        radio={"harvest_mw": SUN},
        traffic={"every": 2000},
        seconds_per_tick=20_000,
        seconds=200_000,
        energy=1.5,
    ),
    "csma-mlr-md": packets("mlr-md", "csma", 0, traffic={"concurrent": 3, "every": 0.5}),
    "csma-d-mip-to-the-end": packets("d-mip", "csma", 1, energy=1.0),
    "csma-omni-optimal": packets("omni-optimal", "csma", 2, radio={"min_beamwidth": 360}),
    "csma-priced": packets("priced", "csma", 3),
    "csma-fragments": packets("mlr-md", "csma", 4, traffic={"bytes": 400}, radio={"frame_loss": 0.1}),
    "csma-sectors": packets("mlr-md", "csma", 5, radio={"sectors": 6}, model="nrf52840"),
    "csma-faults": packets("mlr-md", "csma", 6, fault=[*FAULTS, REBOOT], traffic=ONE_SOURCE),
    "csma-presence": packets("d-mip", "csma", 7, fault=COMING_AND_GOING),
    "csma-flood": packets("flood", "csma", 8, radio={"harvest_mw": 20.0, "shadowing_db": 3}),
    "csma-overload": packets("flood", "csma", 9, traffic={"every": 0.002}, seconds=0.5),
    "csma-mpl": packets("mpl", "csma", 10, seconds=15),
    "csma-smf": packets("smf", "csma", 11, mobility=WALKING),
    "csma-beamtree": packets("beamtree", "csma", 12, fault=[*FAULTS, REBOOT], traffic=ONE_SOURCE),
    "csma-beamtree-shaped": packets("beamtree", "csma", 13, radio={"antenna": "parabolic"}, traffic=ONE_SOURCE),
}

STEERED = {
    "live-paper": paper("mlr-md", 20, energy=5000.0, traffic=ONE_SOURCE, ticks=5000),
    "live-slots": slots("d-mip", 21, energy=5000.0, traffic={"concurrent": 0}, ticks=5000),
    "live-csma": packets("mlr-md", "csma", 22, traffic={"concurrent": 0}, seconds=600),
    "live-beamtree": packets("beamtree", "csma", 23, traffic=ONE_SOURCE, seconds=600),
}
"""These take commands and packets from outside, so only their traces can repeat them."""

COMMANDS = [
    ("kill", "3"),
    ("request", "1", ["4", "6"], 25),
    ("move", "6", 2.0, 3.0),
    ("drain", "4", 0.5),
    ("revive", "3"),
    ("misaim", "1", 15.0),
]


def plain(value):
    """An event or a part of one, as JSON gives it back."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, bytes):
        return value.hex()
    return value.item() if isinstance(value, np.generic) else value


def events_of(drive, scenario, **arguments):
    """Every event of a run on which the drivers agree. The last one holds the result."""
    events = []
    drive(scenario, on={beamcast.Event: events.append}, **arguments)
    agreed = [event for event in events if not isinstance(event, beamcast.Notice | beamcast.MessageCount)]
    return [{"type": type(event).__name__} | plain(event) for event in agreed]


def steer(name, scenario, trace):
    """Runs a scenario over a broker, and sends it commands and packets from outside."""
    on_the_medium = "medium" in scenario
    started = threading.Event()
    options = {"run": name, "trace": trace, "speed": 2 if on_the_medium else 20}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(beamcast.run, scenario, on={beamcast.Started: lambda _: started.set()}, **options)
        assert started.wait(60)
        for command in COMMANDS:
            beamcast.ctl(*command, run=name)
            if on_the_medium:
                beamcast.send("2", ["0", "7"], bytes(range(250)), run=name)
            time.sleep(0.1)
        beamcast.ctl("stop", run=name)
        running.result()


def record(folder):
    """Writes each run's trace, and its events as JSON."""
    for name, scenario in RUNS.items():
        events = events_of(beamcast.simulate, scenario, trace=folder / f"{name}.jsonl")
        (folder / f"{name}.json").write_text(json.dumps(events))
    for name, scenario in STEERED.items():
        trace = folder / f"{name}.jsonl"
        steer(name, scenario, trace)
        (folder / f"{name}.json").write_text(json.dumps(events_of(beamcast.simulate, trace)))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
