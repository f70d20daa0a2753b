"""The settings in which ns-3's lr-wpan printed the figures in `tests/data/`, and our runs of them."""

import csv
import math
from collections import Counter

import beamcast
from beamcast.multicast.flood import Flood
from tests.support import TOP

RADIO = {"model": "cc2420", "sensitivity_dbm": -106.58, "reference_loss_db": 46.6777}


def rows(name):
    with (TOP / f"tests/data/ns3-{name}.csv").open() as file:
        return list(csv.DictReader(file))


def flood(side, floods, seed=0, max_loss_db=math.inf, folder=None):
    """A corner of a grid starts one flood a second. A table of links in the folder stands in for ns-3's cut-off."""
    places = [(50 * (n % side), 50 * (n // side)) for n in range(side * side)]
    nodes = [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(places)]
    scenario = {"radio": RADIO, "node": nodes, "traffic": {"source": "0"}}
    if max_loss_db < 1000:
        pairs = ((u, v, math.dist(places[u], places[v])) for u in range(len(places)) for v in range(u))
        losses = ((u, v, RADIO["reference_loss_db"] + 30 * math.log10(metres)) for u, v, metres in pairs)
        scenario["network"] = _links(folder, (link for link in losses if link[2] <= max_loss_db))
    return beamcast.load(scenario, router=Flood, seconds=floods, seed=seed)


def flood_of(row, folder, seed=0):
    return flood(math.isqrt(int(row["nodes"])), int(row["floods"]), seed, float(row["max_loss_db"]), folder)


def _links(folder, links):
    (folder / "links.csv").write_text("from,to,loss_db\n" + "".join(f"{u},{v},{loss}\n" for u, v, loss in links))
    return {"links": str(folder / "links.csv"), "two_way_links": True}


def saturate(row, folder, seed, seconds):
    """Every node but "0" always has a frame waiting. Returns the rates a second, after one second to settle."""
    counts, senders = Counter(), int(row["senders"])

    class Saturate(beamcast.NodeProtocol):
        def on_start(self):
            if self.id != "0":
                self.after(0.1 + self.random.uniform(0, 0.01), self.send)

        def send(self):
            self.transmit(to="0" if row["mode"] == "ack" else None, size=50)

        def on_sent(self, frame, outcome):
            counts[outcome] += self.now >= 1
            self.send()

        def on_frame(self, frame):
            counts["delivered"] += self.id == "0" and self.now >= 1

    turns = [2 * math.pi * n / senders for n in range(1, senders + 1)]
    places = [(0, 0), *((5 * math.cos(turn), 5 * math.sin(turn)) for turn in turns)]
    scenario = {"radio": RADIO, "node": [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(places)]}
    if row["scenario"] != "ring":
        far = 70 if row["scenario"] == "hidden_equal" else 80
        scenario["network"] = _links(folder, [(0, 1, 70), (0, 2, far), (1, 2, 200)])
    beamcast.simulate(scenario, router=Saturate, seconds=seconds + 1, seed=seed, settings={"traffic.source": "0"})
    return {name: count / seconds for name, count in counts.items()}


def delays(mode, frames):
    """Milliseconds until a lone sender's frames arrive, and until they are confirmed."""
    arrived, confirmed = [], []

    class Lone(beamcast.NodeProtocol):
        def on_packet(self, packet):
            self.transmit(packet=packet, to="b" if mode == "ack" else None)

        def on_frame(self, frame):
            arrived.append(1000 * self.now - 100 * frame.packet.id)

        def on_sent(self, frame, outcome):
            confirmed.append(1000 * self.now - 100 * frame.packet.id)

    nodes = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 5, "y": 0}]
    scenario = {"radio": RADIO, "node": nodes, "traffic": {"source": "a", "every": 0.1}}
    beamcast.simulate(scenario, router=Lone, seconds=frames / 10)
    return arrived, confirmed
