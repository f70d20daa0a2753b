"""From the `[traffic]` and `[[request]]` tables to a run's traffic."""

import math
from collections.abc import Callable

from beamcast.controller.sessions import ENDLESS, ListedRequest, Traffic, group_problem
from beamcast.errors import InputError
from beamcast.phy.world import World
from beamcast.scenario.schema import ScenarioFile
from beamcast.text import with_prefix

Error = Callable[[str, str], InputError]
"""Makes the error for a place in the scenario and a problem."""

_DEFAULT_EVERY_S = 1.0


def packet_interval(file: ScenarioFile) -> float:
    """The seconds between a session's packets, with real radios."""
    return file.traffic.every or _DEFAULT_EVERY_S


def check_ids(world: World, place: str, error: Error, *ids: str) -> None:
    """Raises an error for this place in the scenario if the world lacks one of the nodes."""
    try:
        world.check_ids(ids)
    except InputError as problem:
        raise error(place, str(problem)) from None


def build_traffic(file: ScenarioFile, world: World, error: Error) -> Traffic:
    """The traffic that a scenario file describes. With real radios, the world's tick decides the rate."""
    table = file.traffic
    requests = _requests(file, world, error)
    least, most = table.volume
    if least > most:
        raise error("traffic.volume", f"the least, {least:g}, is above the greatest, {most:g}")
    if world.seconds_per_tick is None:
        return Traffic(table.rate, (least, most), table.concurrent, requests)
    rate = world.seconds_per_tick / packet_interval(file)
    if "volume" not in table.given():
        least = _packets_in(1, rate)
        most = _packets_in(10, rate)
    return Traffic(rate, (least, most), table.concurrent, requests)


def _packets_in(ticks: int, rate: float) -> int:
    """The whole packets that a session sends in this many ticks, and at least one."""
    return min(math.ceil(ticks * rate - 1e-9), 10**15) or 1


def _requests(file: ScenarioFile, world: World, error: Error) -> tuple[ListedRequest, ...]:
    """The listed requests: the endless one of `traffic.source`, or else those of the `[[request]]` tables."""
    table = file.traffic
    listed: dict[str, ListedRequest] = {}
    if table.source is not None:
        source = world.named(table.source)
        others = table.destinations or [node for node in world.ids if node != source]
        listed["--source and --to"] = ListedRequest(source, tuple(map(world.named, others)), ENDLESS)
    elif table.destinations:
        raise error("--to", "say which node sends, with --source")
    else:
        for number, request in enumerate(file.request, 1):
            volume = ENDLESS if world.physical and "volume" not in request.given() else request.volume
            source = world.named(request.source)
            destinations = tuple(map(world.named, request.destinations))
            listed[f"[[request]] {number}"] = ListedRequest(source, destinations, volume, request.start)
    for place, each in listed.items():
        check_ids(world, place, error, each.source, *each.destinations)
        problem = group_problem(each.source, each.destinations)
        if problem:
            raise error(place, problem)
    return tuple(listed.values())


def check_airtime(world: World, traffic: Traffic, error: Error) -> None:
    """Refuses traffic that the bit rate cannot carry.

    A radio does one thing at a time, and a relay must both receive and send each packet of each session.
    The packet medium takes any load, and loses what it cannot carry.
    """
    radio = world.radios[0]
    if world.medium or not (world.seconds_per_tick and radio.hardware):
        return
    airtime = radio.hardware.airtime(radio.packet_bytes)
    every = world.seconds_per_tick / traffic.rate
    sessions = traffic.most_at_once()
    turns = min(len(world.ids) - 1, 2)
    busy = airtime * sessions * turns
    if busy > every * (1.0 + 1e-9):
        why = f"a packet takes {with_prefix(airtime, 's')} on the air"
        if turns > 1:
            why += ", and a relay must both receive and send it"
        if sessions > 1:
            why += f", and {sessions} sessions overlap"
        raise error(
            "traffic",
            f"the bit rate cannot carry {radio.packet_bytes:,} bytes every {every:g} s: {why}; "
            f"make --every at least {busy * 1.005:.3g}, or --bytes smaller",
        )
