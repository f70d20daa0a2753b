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
from beamcast.scenario.text import RowRemarks, Text

# The kinds of value that a file may list.
RATIO = "ratio"
LOSS_DB = "loss_db"
SIGNAL = "rssi"
GAIN = "gain_db"
# These two kinds leave it open whether the values are decibels, and so does None.
LOSS = "loss"
PATH_LOSS = "pathloss"

_LARGEST_DB = 1000.0
_USUAL_DB = (20.0, 300.0)
_VALUES_KEY = "network.link_values"


class Measurement(NamedTuple):
    """One value that a file lists for one direction of a link, with its place in the file."""

    place: int | str
    sender: str
    hearer: str
    value: float
    sent_dbm: float | None = None


@dataclass
class Survey:
    """The measurements that a file of links lists, and the kind of value that it says they are."""

    text: Text
    kind: str | None
    mark: str = "."
    measurements: list[Measurement] = field(default_factory=list)
    nodes: dict[str, None] = field(default_factory=dict)
    """All the nodes that the file names, in order."""
    row_remarks: RowRemarks = field(default_factory=RowRemarks)

    def add(self, place: int | str, sender: str, hearer: str, cell: str, sent_dbm: float | None = None) -> None:
        """Adds the measurement in a cell, or counts the row as skipped if it measures no link."""
        if not (sender and hearer):
            self.row_remarks.add("skipped {} with no sender or no receiver.", place)
            return
        self.nodes |= {sender: None, hearer: None}
        if len(self.nodes) > 2 * MAX_NODES or max(len(sender), len(hearer)) > MAX_ID_LENGTH:
            raise self.text.error(
                f"the limits are {MAX_NODES:,} nodes, and {MAX_ID_LENGTH} characters for an id", place
            )
        if sender == hearer:
            self.row_remarks.add("skipped {} from a node to itself.", place)
        elif is_gap(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
            self.row_remarks.add("skipped {} with no value.", place)
        else:
            value = number(self.text, place, "the loss", cell, self.mark)
            self.measurements.append(Measurement(place, sender, hearer, value, sent_dbm))

    def ids(self) -> list[str]:
        """The node ids of a network that has nothing but these links. Numbers are put in order."""
        ids = list(dict.fromkeys(map(whole_id, self.nodes)))
        if not 2 <= len(ids) <= MAX_NODES:
            raise self.text.error(f"it links {len(ids):,} nodes, and a network has 2 to {MAX_NODES:,}")
        for node in ids:
            if node.startswith("-") and looks_numeric(node):
                raise self.text.error(
                    f"{node} stands where a node's id should; name the columns with network.link_columns"
                )
        numbered = all(node.isascii() and node.isdigit() for node in ids)
        return sorted(ids, key=int) if numbered else ids


def link_table(survey: Survey, index: Mapping[str, int], keys: NetworkTable, *, physical: bool) -> Floats:
    """Turns a survey into rows of sender's number, hearer's number and loss.

    For real radios every loss is in dB, and none is rescaled.
    """
    text = survey.text
    if not survey.measurements:
        raise text.error("it lists no links")
    kind = _kind(survey, keys, physical=physical)
    losses: dict[tuple[int, int], list[float]] = {}
    for each in survey.measurements:
        sender = id_among(index, each.sender)
        hearer = id_among(index, each.hearer)
        for node in (sender, hearer):
            if node not in index:
                raise text.error(f"the network has no node {node!r}; {suggest(node, index)}", each.place)
        if kind == SIGNAL and not each.value:
            survey.row_remarks.add("skipped {} with a strength of 0, which is taken for nothing heard.", each.place)
        else:
            loss = _loss(text, each, kind, keys.link_tx_dbm)
            losses.setdefault((index[sender], index[hearer]), []).append(loss)
    survey.row_remarks.remark(text)
    if not losses:
        raise text.error("it lists no links")
    links = {ends: fmean(values) for ends, values in losses.items()}
    repeated = sum(len(values) > 1 for values in losses.values())
    if repeated:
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
    """Decides what kind of value the survey lists. Every guess is remarked on."""
    kind = keys.link_values or survey.kind
    remark = survey.text.remark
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
    if physical:
        remark("the losses are read as decibels, as they always are for real radios.")
        return LOSS_DB
    if kind == PATH_LOSS and like_decibels:
        remark(f'the losses are read as decibels, as a path loss is; {_VALUES_KEY} = "ratio" says otherwise.')
        return LOSS_DB
    if kind != LOSS or like_decibels:
        doubt = ", though they look like decibels" if like_decibels else ""
        remark(f"the losses are read as plain ratios{doubt}. For decibels, use --set {_VALUES_KEY}={LOSS_DB}.")
    return RATIO


def _loss(text: Text, measurement: Measurement, kind: str, sent_dbm: float | None) -> float:
    """A measurement as a loss, which is in dB unless the kind is RATIO. `sent_dbm` overrides the file's own power."""
    value = measurement.value
    if kind == SIGNAL:
        if sent_dbm is None:
            sent_dbm = 0.0 if measurement.sent_dbm is None else measurement.sent_dbm
        loss = sent_dbm - value
    elif kind == GAIN:
        loss = -value
    else:
        loss = value
    if loss < 0.0 or (kind != RATIO and loss > _LARGEST_DB):
        what = {SIGNAL: "signal strength in dBm", GAIN: "gain in dB", LOSS_DB: "loss in dB", RATIO: "loss"}[kind]
        problem = f"{value:g} cannot be a link's {what}; mend it, or say what the values are with {_VALUES_KEY}"
        raise text.error(problem, measurement.place)
    return loss


def _bottleneck(table: Floats, count: int) -> float:
    """The largest loss in a minimum spanning forest, by Kruskal's method."""
    component = np.arange(count)
    largest = 0.0
    for u, v, loss in table[table[:, 2].argsort()].tolist():
        of_sender = component[int(u)]
        of_hearer = component[int(v)]
        if of_sender != of_hearer:
            component[component == of_sender] = of_hearer
            largest = loss
    return largest
