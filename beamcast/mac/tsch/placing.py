"""Gives each beam of some trees its cells, from the source outward."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from beamcast.mac.tsch.links import Link, SlotContents


class TreeDemand(NamedTuple):
    """One tree that needs cells."""

    session: int
    links: list[Link]
    """A parent's link comes before those of its children."""
    packets: int
    """How many packets it may have in one slotframe."""
    first_slot: int = 0
    """The slot from which its source has a packet to send."""


@dataclass(frozen=True)
class Placement:
    """The cells of some trees."""

    cells: dict[tuple[int, Link], dict[int, int]]
    """For each session and link: its slots within the slotframe, each with its channel offset."""
    length: int
    """The most slots that a packet needs to cross its tree."""


def place(demands: list[TreeDemand], channels: int, slotframe: int | None) -> Placement | None:
    """Gives each link the earliest cells after its parent's. None if one finds no room in a whole slotframe.

    Cells that pass the end of the slotframe go on at its start. With no slotframe, there is no end.
    """
    slots: dict[int, SlotContents] = defaultdict(lambda: SlotContents(channels))
    ready = {(demand.session, demand.links[0].frame.sender): demand.first_slot for demand in demands}
    """For each session and node, the slot from which it has the packets."""
    cells: dict[tuple[int, Link], dict[int, int]] = {}
    length = 0
    for demand, link in _longest_way_first(demands):
        slot = ready[demand.session, link.frame.sender]
        give_up_at = None if slotframe is None else slot + slotframe
        own = cells[demand.session, link] = {}
        while len(own) < demand.packets * link.cells_a_packet:
            if slot == give_up_at:
                return None
            within = slot if slotframe is None else slot % slotframe
            offset = slots[within].room_for(link)
            if offset is not None:
                slots[within].add(link, offset)
                own[within] = offset
            slot += 1
        for child in link.children:
            ready[demand.session, child] = slot
        length = max(length, slot - demand.first_slot)
    return Placement(cells, length)


def _longest_way_first(demands: list[TreeDemand]) -> list[tuple[TreeDemand, Link]]:
    """All links, by how many hops their packets still have to go. So a parent's comes before those of its children."""
    ranked = []
    for demand in demands:
        hops_from: dict[int, int] = {}
        for link in reversed(demand.links):
            hops_from[link.frame.sender] = 1 + max(hops_from.get(child, 0) for child in link.children)
        ranked += [(hops_from[link.frame.sender], demand, link) for link in demand.links]
    ranked.sort(key=lambda entry: -entry[0])
    return [(demand, link) for _, demand, link in ranked]
