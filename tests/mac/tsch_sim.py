"""The settings in which TSCH-Sim gave the figures in `tests/data/tsch-sim-figures.csv`, and our runs of them."""

import csv
import math
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import beamcast
from tests.support import TOP

NEXT_HOP = {
    "idle": {"2": "1"},
    "pair": {"2": "1"},
    "line4": {"4": "3", "3": "2", "2": "1"},
    "star5": dict.fromkeys("23456", "1"),
}
SOURCES = {"idle": "", "pair": "2", "line4": "4", "star5": "23456"}
SLOT_S = 0.01


class Figures(NamedTuple):
    awake: dict[str, float]
    """In per cent."""
    latency: float
    """In whole slots' worth of seconds, as TSCH-Sim counts it."""
    exact_latency: float
    """From the moment at which a packet is made to the end of its last frame."""
    delivery: float


def cases():
    """Their rows, by scenario and slotframe."""
    grouped = {}
    with (TOP / "tests/data/tsch-sim-figures.csv").open() as file:
        for row in csv.DictReader(file):
            grouped.setdefault((row["scenario"], int(row["slotframe"])), []).append(row)
    return grouped


def theirs(rows):
    awake = {row["node"]: float(row["radio_on_percent"]) for row in rows if row["radio_on_percent"]}
    last = rows[-1]
    return Figures(awake, float(last["mean_latency_s"] or "nan"), math.nan, float(last["delivery_share"] or "nan"))


def ours(name, slotframe, folder, seconds, seed=0):
    """Each source makes a packet at a random moment in each 10 s, and sends it to node 1 along fixed routes."""
    next_hop = NEXT_HOP[name]
    whole_slots = []
    exact = []
    dropped = []

    @dataclass
    class Made:
        at: float

    class Collect(beamcast.NodeProtocol):
        def on_start(self):
            if self.id in SOURCES[name]:
                self.after(self.random.uniform(0, 10), self.make)
                self.after(10, self.on_start)

        def make(self):
            self.transmit(Made(self.now), to=next_hop[self.id], size=50)

        def on_frame(self, frame):
            if self.id != "1":
                self.transmit(frame.message, to=next_hop[self.id], size=50)
                return
            exact.append(self.now - frame.message.at)
            whole_slots.append(math.floor(self.now / SLOT_S) - math.ceil(frame.message.at / SLOT_S))

        def on_sent(self, frame, outcome):
            if outcome != "sent":
                dropped.append(frame)

    (folder / "links.csv").write_text("from,to,loss_db\n" + "".join(f"{u},{v},70\n" for u, v in next_hop.items()))
    scenario = {
        "network": {"links": str(folder / "links.csv"), "two_way_links": True},
        "radio": {"header_bytes": 28, "retransmissions": 7, "min_beamwidth": 360},
        "medium": {"mac": "tsch", "slotframe": slotframe, "channels": 4, "sync_seconds": 0, "queue": 16},
        "traffic": {"concurrent": 0},
        "seconds_per_tick": seconds,
    }
    result = beamcast.simulate(scenario, router=Collect, seconds=seconds, seed=seed)
    awake = {node.id: 100 * node.awake for node in result.nodes}
    if not exact:
        return Figures(awake, math.nan, math.nan, math.nan)
    return Figures(awake, SLOT_S * fmean(whole_slots), fmean(exact), len(exact) / (len(exact) + len(dropped)))
