"""Builds a run's traffic from the `[traffic]` and `[[request]]` tables."""

import math
from bisect import bisect_right, insort
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from beamcast.controller.traffic.sessions import ENDLESS, ListedRequest, Traffic, group_problem
from beamcast.errors import InputError
from beamcast.phy.radio.chips import MAX_BYTES
from beamcast.phy.radio.presets import LORA_CHIPS
from beamcast.phy.world import World
from beamcast.scenario.schema import RequestTable, ScenarioFile
from beamcast.util.phrases import percent, with_prefix

Error = Callable[[str, str], InputError]
"""Makes the error for a place in the scenario and a problem."""

_DEFAULT_EVERY_S = 1.0
_DEFAULT_EVERY_ON_LORA_S = 60.0


def default_interval(file: ScenarioFile) -> float:
    """The seconds between packets that suit a scenario's radio."""
    return _DEFAULT_EVERY_ON_LORA_S if file.radio.model in LORA_CHIPS else _DEFAULT_EVERY_S


def packet_interval(file: ScenarioFile) -> float:
    """The seconds between a session's packets, with real radios."""
    return file.traffic.every or default_interval(file)


def check_ids(world: World, place: str, error: Error, *ids: str) -> None:
    """Raises an error for this place in the scenario if the world lacks one of the nodes."""
    try:
        world.check_ids(ids)
    except InputError as problem:
        raise error(place, str(problem)) from None


def build_traffic(file: ScenarioFile, world: World, error: Error, stride_ticks: int = 1) -> Traffic:
    """The traffic that a scenario file describes. With real radios, the world's tick decides the rate.

    A random request lasts 1 to 10 strides by default, so that the nodes' speed does not change the requests.
    """
    table = file.traffic
    requests = _requests(file, world, error)
    least, most = table.volume
    if least > most:
        raise error("traffic.volume", f"the least, {least:g}, is above the greatest, {most:g}")
    if world.seconds_per_tick is None:
        return Traffic(table.rate, (least, most), table.concurrent, requests)
    rate = world.seconds_per_tick / packet_interval(file)
    if "volume" not in table.given():
        least = _packets_in(stride_ticks, rate)
        most = _packets_in(10 * stride_ticks, rate)
    if world.medium is None:
        return Traffic(rate, (least, most), table.concurrent, requests)
    phase = table.phase or ("zero" if table.sink is None else "random")
    return Traffic(rate, (least, most), table.concurrent, requests, phase, table.arrivals)


def remark_on_timing(file: ScenarioFile, world: World) -> str | None:
    """Returns a remark if `phase` or `arrivals` is set for a run in slots, where they have no effect."""
    if world.medium or (file.traffic.phase != "random" and file.traffic.arrivals == "periodic"):
        return None
    return "traffic.phase and traffic.arrivals are for the packet medium. In slots, a tick's data moves at once."


def _packets_in(ticks: int, rate: float) -> int:
    """The whole packets that a session sends in this many ticks, and at least one."""
    return min(math.ceil(ticks * rate - 1e-9), 10**15) or 1


def _requests(file: ScenarioFile, world: World, error: Error) -> tuple[ListedRequest, ...]:
    """The listed requests: the endless ones of `traffic.sink` or `traffic.source`, or else the `[[request]]` tables."""
    table = file.traffic
    listed: dict[str, ListedRequest] = {}
    if table.sink is not None:
        return _requests_to_sink(file, world, error)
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
            place = f"[[request]] {number}"
            own = _request_timing_and_size(request, world, place, error)
            listed[place] = ListedRequest(source, destinations, volume, request.start, **own)
    for place, each in listed.items():
        check_ids(world, place, error, each.source, *each.destinations)
        problem = group_problem(each.source, each.destinations)
        if problem:
            raise error(place, problem)
    return tuple(listed.values())


def _requests_to_sink(file: ScenarioFile, world: World, error: Error) -> tuple[ListedRequest, ...]:
    table = file.traffic
    if table.source is not None or table.destinations:
        raise error("--sink", "every other node sends to the sink, so leave out --source and --to, or the sink")
    sink = world.named(str(table.sink))
    check_ids(world, "--sink", error, sink)
    return tuple(ListedRequest(node, (sink,), ENDLESS, 0) for node in world.ids if node != sink)


def _request_timing_and_size(request: RequestTable, world: World, place: str, error: Error) -> dict[str, Any]:
    """A request's own offset, rate and bytes, with its times in ticks."""
    tick = world.seconds_per_tick
    if tick is None:
        for key in sorted(request.given().keys() & {"offset", "every", "bytes"}):
            raise error(
                f"{place}, {key}", "this key makes no sense for the paper radio; leave it out, or choose --radio"
            )
        return {}
    if world.medium and (request.bytes or 0) > MAX_BYTES:
        raise error(f"{place}, bytes", f"on the packet medium a packet has at most {MAX_BYTES:,} bytes")
    return {
        "offset": None if request.offset is None else request.offset / tick,
        "rate": None if request.every is None else tick / request.every,
        "bytes": request.bytes,
    }


def started_beside_endless(file: ScenarioFile, traffic: Traffic) -> Traffic:
    """Gives a start to each listed request that would otherwise wait for ever, behind one with no volume.

    It starts together with that one, unless as many endless requests as `traffic.concurrent` allows run by then.
    """
    most = file.traffic.given().get("concurrent") or math.inf
    requests = list(traffic.requests)
    endless_starts: list[int] = []
    joinable: int | None = None  # the start of the request before, if that never ends and has room beside it
    end = 0.0
    for number, request in enumerate(traffic.requests):
        if request.start is None and joinable is not None:
            request = replace(request, start=joinable)
            requests[number] = request
        start = end if request.start is None else request.start
        joinable = None
        if not _is_endless_by_default(file, request, number):
            end = start + traffic.ticks_of(request)
            continue
        end = math.inf
        if start < math.inf:
            insort(endless_starts, int(start))
            running = bisect_right(endless_starts, start)
            joinable = int(start) if running < most else None
    return replace(traffic, requests=tuple(requests))


def _is_endless_by_default(file: ScenarioFile, request: ListedRequest, number: int) -> bool:
    """Whether a request never ends because it has no volume. A trace's requests all have a volume."""
    has_volume = number < len(file.request) and "volume" in file.request[number].given()
    return request.volume == ENDLESS and not has_volume


def remark_on_unstarted(file: ScenarioFile, traffic: Traffic, *, nodes_leave: bool) -> str | None:
    """A remark on the listed requests that wait for one that never ends, if there are any."""
    stuck = []
    blocked = False
    for number, request in enumerate(traffic.requests):
        blocked = blocked and request.start is None
        if blocked:
            stuck.append(number)
        blocked = blocked or request.volume >= ENDLESS
    if not stuck:
        return None
    awaited = stuck[0] - 1
    remark = f"[[request]] {stuck[0] + 1} never starts: it waits for [[request]] {awaited + 1}, which has no end"
    if nodes_leave:
        remark += " unless its nodes leave"
    if _is_endless_by_default(file, traffic.requests[awaited], awaited):
        remark += f", and traffic.concurrent = {traffic.concurrent} lets no more run at once. Leave that key out"
    else:
        remark += ". Give it a start"
    return f"{remark}. In all, {len(stuck):,} requests wait like this." if len(stuck) > 1 else f"{remark}."


def check_airtime(world: World, traffic: Traffic, error: Error) -> None:
    """Refuses traffic that the bit rate cannot carry.

    A radio does one thing at a time, and a relay must both receive and send each packet of each session.
    The packet medium takes any load, and loses what it cannot carry.
    """
    radio = world.radios[0]
    if world.medium or not (world.seconds_per_tick and radio.hardware):
        return
    airtime = radio.hardware.modulation.airtime(radio.packet_bytes)
    every = world.seconds_per_tick / traffic.rate
    sessions = traffic.most_at_once()
    turns = min(len(world.ids) - 1, 2)
    if any(request.rate or request.bytes for request in traffic.requests):
        _check_own_airtime(world, traffic, turns, error)
        return
    busy = airtime * sessions * turns
    if busy > every * (1.0 + 1e-9):
        why = f"a packet takes {with_prefix(airtime, 's')} on the air"
        if turns > 1:
            why += ", and a relay must both receive and send it"
        if sessions > 1:
            why += f", and {sessions} sessions overlap"
        enough = busy
        if radio.airtime_limit and airtime * sessions / radio.airtime_limit > busy:
            why += f", and radio.airtime_limit is {percent(radio.airtime_limit)}"
            enough = airtime * sessions / radio.airtime_limit
        raise error(
            "traffic",
            f"the bit rate cannot carry {radio.packet_bytes:,} bytes every {every:g} s: {why}; "
            f"make --every at least {enough * 1.005:.3g}, or --bytes smaller",
        )


def _check_own_airtime(world: World, traffic: Traffic, turns: int, error: Error) -> None:
    """Refuses requests with their own rates or sizes, if together they need more than all of a radio's time."""
    radio = world.radios[0]
    assert radio.hardware is not None and world.seconds_per_tick is not None
    shares = [
        turns * radio.hardware.modulation.airtime(each.bytes or radio.packet_bytes) * (each.rate or traffic.rate)
        for each in traffic.requests
    ]
    busy = traffic.most_at_once(shares) / world.seconds_per_tick
    if busy > 1.0 + 1e-9:
        raise error(
            "[[request]]",
            f"the bit rate cannot carry these requests: a relay would be on the air for {busy:.3g} seconds in each; "
            "make their `every` longer, or their `bytes` smaller",
        )
