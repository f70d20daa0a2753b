"""From the values that a file lists to the losses of a network's links."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from beamcast.errors import suggest
from beamcast.phy.arrays import Floats
from beamcast.phy.world import MAX_NODES, id_among, whole_id
from beamcast.scenario.numbers import is_gap, looks_numeric, number
from beamcast.scenario.positions.deployment import MAX_ID_LENGTH
from beamcast.scenario.schema import NetworkTable
from beamcast.scenario.text import Tally, Text

RATIO, LOSS_DB, SIGNAL, GAIN = "ratio", "loss_db", "rssi", "gain_db"
LOSS, PATH_LOSS = "loss", "pathloss"
"""Kinds of value. The last two leave it open whether they are decibels, and so does None."""

_LARGEST_DB = 1000.0
_USUAL_DB = (20.0, 300.0)
_SAY = "network.link_values"


class Measurement(NamedTuple):
    place: int | str
    sender: str
    hearer: str
    value: float
    sent_dbm: float | None = None


@dataclass
class Survey:
    """What a file of links says."""

    text: Text
    kind: str | None
    mark: str = "."
    measurements: list[Measurement] = field(default_factory=list)
    nodes: dict[str, None] = field(default_factory=dict)
    """All that it names, in order."""
    tally: Tally = field(default_factory=Tally)

    def add(self, place: int | str, sender: str, hearer: str, cell: str, sent_dbm: float | None = None) -> None:
        if not (sender and hearer):
            self.tally.add("skipped {} with no sender or no receiver.", place)
            return
        self.nodes |= {sender: None, hearer: None}
        if len(self.nodes) > 2 * MAX_NODES or max(len(sender), len(hearer)) > MAX_ID_LENGTH:
            raise self.text.error(
                f"the limits are {MAX_NODES:,} nodes, and {MAX_ID_LENGTH} characters for an id", place
            )
        if sender == hearer:
            self.tally.add("skipped {} from a node to itself.", place)
        elif is_gap(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
            self.tally.add("skipped {} with no value.", place)
        else:
            value = number(self.text, place, "the loss", cell, self.mark)
            self.measurements.append(Measurement(place, sender, hearer, value, sent_dbm))

    def ids(self) -> list[str]:
        """For a network that has nothing but these links. Numbers are put in order."""
        ids = list(dict.fromkeys(map(whole_id, self.nodes)))
        if not 2 <= len(ids) <= MAX_NODES:
            raise self.text.error(f"it links {len(ids):,} nodes, and a network has 2 to {MAX_NODES:,}")
        if value := next((node for node in ids if node.startswith("-") and looks_numeric(node)), None):
            raise self.text.error(
                f"{value} stands where a node's id should; name the columns with network.link_columns"
            )
        return sorted(ids, key=int) if all(node.isascii() and node.isdigit() for node in ids) else ids


def link_table(survey: Survey, index: Mapping[str, int], keys: NetworkTable, *, physical: bool) -> Floats:
    """Rows of sender's number, hearer's number and loss. For real radios every loss is in dB, and none is rescaled."""
    text = survey.text
    if not survey.measurements:
        raise text.error("it lists no links")
    kind = _kind(survey, keys, physical=physical)
    losses: dict[tuple[int, int], list[float]] = {}
    for each in survey.measurements:
        ends = [id_among(index, node) for node in (each.sender, each.hearer)]
        for node in (node for node in ends if node not in index):
            raise text.error(f"the network has no node {node!r}; {suggest(node, index)}", each.place)
        if kind == SIGNAL and not each.value:
            survey.tally.add("skipped {} with a strength of 0, which is taken for nothing heard.", each.place)
        else:
            losses.setdefault((index[ends[0]], index[ends[1]]), []).append(_loss(text, each, kind, keys.link_tx_dbm))
    survey.tally.remark(text)
    if not losses:
        raise text.error("it lists no links")
    links = {ends: fmean(values) for ends, values in losses.items()}
    if repeated := sum(len(values) > 1 for values in losses.values()):
        text.remark(f"{repeated:,} of the links are listed more than once, and each gets the mean of its rows.")
    if keys.two_way_links:
        links = {(v, u): loss for (u, v), loss in links.items()} | links
    elif not any((v, u) in links for u, v in links):
        text.remark(
            "each link is listed one way, and works only that way. network.two_way_links = true adds the other."
        )
    table = np.array([(u, v, loss) for (u, v), loss in sorted(links.items())])
    if kind != RATIO:
        reference_db = 0.0 if physical else keys.link_reference_db
        if reference_db is None:
            reference_db = _bottleneck(table, len(index))
            text.remark(f"{reference_db:g} dB, the least loss that joins the nodes, counts as a loss of 1.")
        table[:, 2] = 10.0 ** ((table[:, 2] - reference_db) / 10.0)
    return table


def _kind(survey: Survey, keys: NetworkTable, *, physical: bool) -> str:
    """Every guess is remarked on."""
    kind, remark = keys.link_values or survey.kind, survey.text.remark
    values = [each.value for each in survey.measurements]
    usual = median(values)
    if not keys.link_values and kind != GAIN and max(values) <= 0.0 and min(values) < 0.0:
        if kind != SIGNAL:
            remark("the values are negative, so they are read as gains in dB or as signal strengths in dBm.")
        kind = SIGNAL
    if kind == SIGNAL and keys.link_tx_dbm is None and any(each.sent_dbm is None for each in survey.measurements):
        remark("the signals are taken to have been sent at 0 dBm. network.link_tx_dbm sets another power.")
    if kind not in (None, LOSS, PATH_LOSS):
        return str(kind)
    like_decibels = _USUAL_DB[0] <= usual <= _USUAL_DB[1]
    if physical or (kind == PATH_LOSS and like_decibels):
        why = (
            "as they always are for real radios" if physical else f'as a path loss is; {_SAY} = "ratio" says otherwise'
        )
        remark(f"the losses are read as decibels, {why}.")
        return LOSS_DB
    if kind != LOSS or like_decibels:
        doubt = ", though they look like decibels" * like_decibels
        remark(f"the losses are read as plain ratios{doubt}. For decibels, use --set {_SAY}={LOSS_DB}.")
    return RATIO


def _loss(text: Text, measurement: Measurement, kind: str, sent_dbm: float | None) -> float:
    place, _, _, value, own_dbm = measurement
    if kind == SIGNAL:
        loss = next(dbm for dbm in (sent_dbm, own_dbm, 0.0) if dbm is not None) - value
    else:
        loss = -value if kind == GAIN else value
    if loss < 0.0 or (kind != RATIO and loss > _LARGEST_DB):
        what = {SIGNAL: "signal strength in dBm", GAIN: "gain in dB", LOSS_DB: "loss in dB", RATIO: "loss"}[kind]
        raise text.error(f"{value:g} cannot be a link's {what}; mend it, or say what the values are with {_SAY}", place)
    return loss


def _bottleneck(table: Floats, count: int) -> float:
    """The largest loss in a minimum spanning forest, by Kruskal's method."""
    part, largest = np.arange(count), 0.0
    for u, v, loss in table[table[:, 2].argsort()].tolist():
        if part[int(u)] != part[int(v)]:
            part[part == part[int(u)]], largest = part[int(v)], loss
    return largest
