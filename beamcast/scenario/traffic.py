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
    return file.traffic.every or _DEFAULT_EVERY_S


def check_ids(world: World, place: str, error: Error, *ids: str) -> None:
    try:
        world.check_ids(ids)
    except InputError as problem:
        raise error(place, str(problem)) from None


def build_traffic(file: ScenarioFile, world: World, error: Error) -> Traffic:
    """With real radios, the world's tick decides the rate."""
    table, requests = file.traffic, _requests(file, world, error)
    least, most = table.volume
    if least > most:
        raise error("traffic.volume", f"the least, {least:g}, is above the greatest, {most:g}")
    if world.seconds_per_tick is None:
        return Traffic(table.rate, (least, most), table.concurrent, requests)
    rate = world.seconds_per_tick / packet_interval(file)
    if "volume" not in table.given():
        least, most = (min(math.ceil(ticks * rate - 1e-9), 10**15) or 1 for ticks in (1, 10))
    return Traffic(rate, (least, most), table.concurrent, requests)


def _requests(file: ScenarioFile, world: World, error: Error) -> tuple[ListedRequest, ...]:
    table, listed = file.traffic, {}
    if table.source is not None:
        source = world.named(table.source)
        others = table.destinations or [node for node in world.ids if node != source]
        listed["--source and --to"] = ListedRequest(source, tuple(map(world.named, others)), ENDLESS)
    elif table.destinations:
        raise error("--to", "say which node sends, with --source")
    else:
        for number, request in enumerate(file.request, 1):
            volume = ENDLESS if world.physical and "volume" not in request.given() else request.volume
            listed[f"[[request]] {number}"] = ListedRequest(
                world.named(request.source), tuple(map(world.named, request.destinations)), volume, request.start
            )
    for place, each in listed.items():
        check_ids(world, place, error, each.source, *each.destinations)
        if problem := group_problem(each.source, each.destinations):
            raise error(place, problem)
    return tuple(listed.values())


def check_airtime(world: World, traffic: Traffic, error: Error) -> None:
    """A radio does one thing at a time, and a relay must both receive and send each packet of each session.

    The packet medium takes any load, and loses what it cannot carry.
    """
    radio = world.radios[0]
    if world.medium or not (world.seconds_per_tick and radio.hardware):
        return
    airtime, every = radio.hardware.airtime(radio.packet_bytes), world.seconds_per_tick / traffic.rate
    sessions, turns = traffic.most_at_once(), min(len(world.ids) - 1, 2)
    if (busy := airtime * sessions * turns) > every * (1.0 + 1e-9):
        why = f"a packet takes {with_prefix(airtime, 's')} on the air"
        why += ", and a relay must both receive and send it" * (turns > 1)
        why += f", and {sessions} sessions overlap" * (sessions > 1)
        raise error(
            "traffic",
            f"the bit rate cannot carry {radio.packet_bytes:,} bytes every {every:g} s: {why}; "
            f"make --every at least {busy * 1.005:.3g}, or --bytes smaller",
        )
