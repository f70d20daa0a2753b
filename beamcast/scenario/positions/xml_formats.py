"""The XML formats. Each lists its nodes as records, which are then read as a table's rows are."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

from beamcast.scenario.foreign import foreign_xml
from beamcast.scenario.numbers import looks_numeric, number
from beamcast.scenario.positions.columns import names_a_place, role_of
from beamcast.scenario.positions.deployment import Deployment, check_count
from beamcast.scenario.positions.projection import axes_in
from beamcast.scenario.positions.records import SUMO, Choices, Record, Timing, from_records
from beamcast.scenario.text import Text
from beamcast.scenario.xml_text import Element, elements


def read_xml(text: Text, root: str, choices: Choices) -> Deployment:
    if root in _READERS:
        return _READERS[root](text, Choices(choices.columns, choices.mark or "."))
    if not root:
        list(elements(text, ()))  # which says what is wrong
    known = "SUMO's FCD, NetAnim, CORE, Cooja's .csc, GraphML and GPX"
    what = foreign_xml(root) or f"XML with the root <{root[:40]}>, but only {known} are read; list its nodes as CSV"
    raise text.error(f"it is {what}")


def _picked(element: Element, **attributes: str) -> dict[str, str]:
    """The attributes that it has of these, each under the name given."""
    return {name: element.attributes[key] for name, key in attributes.items() if key in element.attributes}


def _fcd(text: Text, choices: Choices) -> Deployment:
    """SUMO's floating car data. The comment at its top has the options, which say whether x and y are degrees."""
    x, y = ("lon", "lat") if re.search(r'<fcd-output\.geo value="true"', text.content[:20_000]) else ("x", "y")
    records, kinds, end = list[Record](), dict[str, str](), None
    for element in elements(text, ("vehicle", "person", "timestep")):
        step = element if element.tag == "timestep" else element.parent or element
        time = _seconds(text, step)
        if element is step:
            end = time
            continue
        node = element.attributes.get("id", "")
        node = node if kinds.setdefault(node, element.tag) == element.tag else f"{element.tag}:{node}"
        records.append(
            (element.line, {"id": node, "time": repr(time)} | _picked(element, **{x: "x", y: "y", "z": "z"}))
        )
    return from_records(text, "sumo-fcd", records, choices, SUMO._replace(end=end))


def _seconds(text: Text, step: Element) -> float:
    """SUMO may write times as `[days:]hours:minutes:seconds`."""
    parts = reversed(step.attributes.get("time", "").split(":", 3))
    units = (1, 60, 3600, 86_400)
    return sum(number(text, step.line, "the time", part) * unit for part, unit in zip(parts, units, strict=False))


def _netanim(text: Text, choices: Choices) -> Deployment:
    """ns-3 writes a node's place again only when it has moved, so the node jumps there."""
    records = list[Record]()
    for element in elements(text, ("node", "nu")):
        if element.tag == "node":
            place = _picked(element, x="locx", y="locy", z="locz")
            records.append((element.line, {"id": element.attributes.get("id", ""), "time": "0"} | place))
        elif element.attributes.get("p") == "p":
            records.append(
                (element.line, {"id": "", "time": ""} | _picked(element, id="id", time="t", x="x", y="y", z="z"))
            )
    return from_records(text, "netanim", records, choices, Timing())


def _core(text: Text, choices: Choices) -> Deployment:
    """A `network`, such as a wireless LAN's cloud, has a position too, but is no node."""
    records = list[Record]()
    for element in elements(text, ("device", "host", "router", "session_origin")):
        if element.tag != "session_origin":
            place = next(element.find("position", "point"), element)
            on_canvas = _picked(place, x="x", y="y")
            on_globe = _picked(place, lat="lat", lon="lon", alt="alt")
            records.append((element.line, _picked(element, id="id") | (on_canvas or on_globe)))
            check_count(text, len(records))
        elif (scale := number(text, element.line, "the scale", element.attributes.get("scale") or "0")) > 0.0:
            mend = f"With a real radio, --unit {100.0 / scale:.6g} makes them metres."
            text.remark(f"x and y are pixels of CORE's canvas, at {scale:g} m to 100. {mend}")
    return from_records(text, "core", records, choices)


def _cooja(text: Text, choices: Choices) -> Deployment:
    """A place is in elements, or in the attributes of `pos`. Plugins name motes too, but with no settings."""
    records = list[Record]()
    for mote in elements(text, ("mote",)):
        record: dict[str, str] = {}
        for settings in mote.find("interface_config"):
            record = settings.texts("id", "x", "y", "z") | record
            for place in settings.find("pos"):
                record |= _picked(place, x="x", y="y", z="z")
        if record:
            records.append((mote.line, record | {"z": record.get("z", "0")}))
            check_count(text, len(records))
    return from_records(text, "cooja-csc", records, choices)


def _graphml(text: Text, choices: Choices) -> Deployment:
    names, defaults, records, crs = dict[str, str](), dict[str, str](), list[Record](), None
    for element in elements(text, ("key", "node", "data")):
        key, owner = element.attributes.get("id" if element.tag == "key" else "key", ""), element.parent
        if element.tag == "key":
            names[key] = element.attributes.get("attr.name", key).lower()
            if element.attributes.get("for", "all") in ("node", "all") and (default := element.texts("default")):
                defaults[names[key]] = default["default"]
        elif element.tag == "node":
            records.append((element.line, _graphml_node(element, names, defaults)))
            check_count(text, len(records))
        elif owner and owner.tag == "node":
            owner.children.append(element)
        elif names.get(key) == "crs":
            crs = element.text
    if crs and axes_in(text, crs, [(record.get("x"), record.get("y")) for _, record in records])[0] == "lon":
        degrees = {"x": "lon", "y": "lat"}
        records = [(line, {degrees.get(name, name): value for name, value in each.items()}) for line, each in records]
    return from_records(text, "graphml", records, choices)


def _graphml_node(node: Element, names: dict[str, str], defaults: dict[str, str]) -> dict[str, str]:
    """Its place may also be one text, as Graphviz has it, or the shape that yEd draws."""
    keys = ((data.attributes.get("key", ""), data.text) for data in node.children if data.tag == "data")
    record = {"id": ""} | defaults | {names.get(key, key): value for key, value in keys} | _picked(node, id="id")
    if names_a_place(list(record)):
        return record
    if (shape := next(node.find("geometry"), None)) is not None:
        return record | {axis: _middle(shape, axis, size) for axis, size in (("x", "width"), ("y", "height"))}
    joined = record.pop("pos", "") or record.pop("position", "")
    return record | dict(zip("xyz", re.findall(r"[^\s,;!()\[\]]+", joined), strict=False))


def _middle(shape: Element, axis: str, size: str) -> str:
    try:
        return repr(float(shape.attributes[axis]) + float(shape.attributes.get(size, 0.0)) / 2.0)
    except (KeyError, ValueError):
        return shape.attributes.get(axis, "")


def _gpx(text: Text, choices: Choices) -> Deployment:
    """A waypoint is a fixed node, and a track with times a moving one. Without two such, each point is a node."""
    waypoints, on_routes, points = list[Record](), list[Record](), list[Record]()
    tracks: list[tuple[str, list[Record]]] = []
    for element in elements(text, ("wpt", "rtept", "trkpt", "trk")):
        if element.tag == "trk":
            tracks, points = [*tracks, (element.texts("name").get("name", ""), points)], []
            check_count(text, len(tracks))
        else:
            values = _picked(element, lat="lat", lon="lon") | element.texts(
                "name", "ele", *["time"] * (element.tag == "trkpt")
            )
            {"wpt": waypoints, "rtept": on_routes, "trkpt": points}[element.tag].append((element.line, values))
    timed = [(name, own) for name, track in tracks if (own := [point for point in track if point[1].get("time")])]
    others = on_routes + [point for _, track in tracks for point in track]
    if len(waypoints) + len(timed) < 2:
        if others:
            text.remark("it has no two waypoints or tracks with times, so each of its points is a fixed node.")
        fixed = [
            (line, {key: value for key, value in each.items() if key != "time"}) for line, each in waypoints + others
        ]
        return from_records(text, "gpx", fixed, choices)
    if unused := len(others) - sum(len(own) for _, own in timed):
        text.remark(f"skipped {unused:,} points of routes and tracks, which have no times.")
    if not timed:
        return from_records(text, "gpx", waypoints, choices)
    nodes = [(values.get("name", ""), [(line, values)]) for line, values in waypoints] + timed
    return from_records(text, "gpx", _timed_records(text, nodes), choices, Timing(glides=True))


def _timed_records(text: Text, nodes: list[tuple[str, list[Record]]]) -> list[Record]:
    """Times count from the file's first."""
    names = [name for name, _ in nodes]
    ids = names if all(names) and len(set(names)) == len(names) else list(map(str, range(len(names))))
    rows = [(line, node, values) for node, (_, own) in zip(ids, nodes, strict=True) for line, values in own]
    times = [_timestamp(text, line, values["time"]) if "time" in values else None for line, _, values in rows]
    first = min(time for time in times if time is not None)
    return [
        (
            line,
            {k: v for k, v in values.items() if role_of(k) != "id"}
            | {"id": node, "time": repr(0.0 if time is None else time - first)},
        )
        for (line, node, values), time in zip(rows, times, strict=True)
    ]


def _timestamp(text: Text, line: int | str, cell: str) -> float:
    if looks_numeric(cell):  # as SUMO exports it
        return number(text, line, "the time", cell)
    try:
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise text.error(f"the time {cell[:40]!r} is not like 2024-05-03T12:00:00Z", line) from None


_READERS: dict[str, Callable[[Text, Choices], Deployment]] = {
    "fcd-export": _fcd,
    "anim": _netanim,
    "scenario": _core,
    "simconf": _cooja,
    "graphml": _graphml,
    "gpx": _gpx,
}
