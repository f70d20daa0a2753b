"""The lines of a trace that follow its header: one event a line, as JSON."""

import json
from base64 import b64decode, b64encode
from dataclasses import asdict
from typing import Any

from beamcast.controller.events import Ended, Event, FaultApplied, Idle, InputApplied, NodesLost, Slot, Started
from beamcast.controller.result import Result, Usage
from beamcast.protocol.fields import reader_for
from beamcast.scenario.header import json_line

KINDS: dict[type[Event], str] = {
    Started: "started",
    Slot: "slot",
    Idle: "idle",
    FaultApplied: "fault",
    NodesLost: "lost",
    InputApplied: "input",
    Ended: "ended",
}


def event_line(event: Event) -> bytes:
    """An event as a line of a trace.

    Batteries and usage are listed in node order. A slot's line starts with its tick, which seeking relies on.
    """
    record: dict[str, Any] = {"type": KINDS[type(event)], **vars(event)}
    for key in ("packets", "frames", "batch"):  # only the packet medium has these
        value = record.pop(key, None)
        if value is not None:
            record[key] = value if key == "batch" else asdict(value)
    if isinstance(event, Started | Slot | Idle):
        record["energy"] = list(event.energy.values())
    if isinstance(event, Slot | Idle) and event.usage:
        record["usage"] = list(event.usage.values())
    elif isinstance(event, Slot):
        del record["seconds"], record["usage"]
    if isinstance(event, Slot):
        record |= {"totals": event.totals._asdict(), "beams": [beam.to_dict() for beam in event.beams]}
        if record.pop("receiving_beams"):
            record["receiving_beams"] = [asdict(beam) for beam in event.receiving_beams]
    elif isinstance(event, FaultApplied):
        record["fault"] = event.fault.to_dict()
    elif isinstance(event, InputApplied):
        command = vars(event.command) | {"payload": b64encode(event.command.payload).decode()}
        record["command"] = {key: value for key, value in command.items() if value or type(value) in (int, float)}
    elif isinstance(event, Ended):
        record["result"] = event.result.to_dict()
    return json_line(record)


def read_event(line: bytes, ids: tuple[str, ...], physical: bool) -> Event:
    """The event that a line of a trace holds. Raises ValueError for a line that is no such record."""
    try:
        record = json.loads(line)
        kind = {name: kind for kind, name in KINDS.items()}[record["type"]]
        if kind in (Started, Slot, Idle):
            record["energy"] = dict(zip(ids, reader_for(tuple[float, ...])(record["energy"]), strict=True))
        if kind in (Slot, Idle) and physical:
            usage = (reader_for(Usage)(dict(zip(Usage._fields, row, strict=True))) for row in record["usage"])
            record |= {"usage": dict(zip(ids, usage, strict=True)), "seconds": reader_for(float)(record["seconds"])}
        elif "usage" in record:
            raise ValueError("usage, with the paper's radio")
        if kind is InputApplied:
            record["command"]["payload"] = b64decode(record["command"].get("payload", ""), validate=True)
        event: Event = Ended(Result.from_dict(record["result"])) if kind is Ended else reader_for(kind)(record)
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(repr(error)) from error
    if not set(ids).issuperset(_nodes_named(event)):
        raise ValueError("an unknown node")
    return event


def _nodes_named(event: Event) -> list[str]:
    """The ids that an event names. Raises ValueError for a result with fewer than two nodes."""
    if isinstance(event, Slot):
        on_beams = [node for beam in event.beams for node in (beam.node, *beam.children)]
        on_beams += [beam.node for beam in event.receiving_beams]
        return [event.source, *event.destinations, *event.missed, *event.down, *on_beams]
    if isinstance(event, Ended):
        if len(event.result.nodes) < 2:
            raise ValueError("a result with no nodes")
        return [node.id for node in event.result.nodes]
    return [event.fault.node] if isinstance(event, FaultApplied) else list(getattr(event, "nodes", ()))
