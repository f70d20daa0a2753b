"""JSON lists of nodes, JSON Lines, and GeoJSON points."""

import json
import re
from collections.abc import Iterator
from typing import Any

from beamcast.scenario.cells import Row
from beamcast.scenario.numbers import decimal_mark
from beamcast.scenario.positions.columns import (
    ASK,
    from_header,
    from_look,
    from_option,
    names_a_place,
    role_of,
)
from beamcast.scenario.positions.deployment import Deployment, check_count
from beamcast.scenario.positions.records import from_records, remark_on_unused
from beamcast.scenario.text import Text

_PLACE_KEYS = ("position", "pos", "location", "loc", "coordinates", "coords", "xy", "xyz")
_MOST_KEYS = 200


def is_json(text: Text) -> bool:
    """Also below a comment or a fence, so that the parser can say what is wrong."""
    return (
        re.match(r"""\s*+(?:(?://|#|```).*+\s*+)*+(\{\s*["'}]|\[\s*(\{|\]\s*$|\[\s*[-\d"]))""", text.content)
        is not None
    )


def read_json(text: Text, option: str | None, mark: str | None) -> Deployment:
    data = _parse(text)
    is_geo = isinstance(data, dict) and data.get("type") in (
        "FeatureCollection",
        "Feature",
        "MultiPoint",
        "Point",
    )
    items = list(_points(text, data)) if is_geo else _items(text, data)
    check_count(text, len(items))
    if not items:
        raise text.error("it lists no nodes")
    names: list[str] = []
    if all(isinstance(item, list) for item in items):
        rows = [Row(f"item {n}", [_cell(value) for value in item]) for n, item in enumerate(items, 1)]
    else:
        flat = [_flatten(text, item, n) for n, item in enumerate(items, 1)]
        names = list(dict.fromkeys(key for item in flat for key in item))[:_MOST_KEYS]
        rows = [Row(f"item {n}", [item.get(name, "") for name in names]) for n, item in enumerate(flat, 1)]
    width = len(rows[0].cells)
    if option:
        columns = from_option(text, option, names)
    elif not names:
        columns = from_look(text, rows, width)
    elif names_a_place(names):
        columns = from_header(text, Row("item 1", names), rows)
    else:
        raise text.error(f"no keys for x and y, or lat and lon; {ASK}, or as in --columns x=KEY,y=KEY", "item 1")
    remark_on_unused(text, columns, names, width)
    numeric = [index for role, index in columns.items() if role != "id"]
    spellings = ((row.place, row.cells[i]) for row in rows for i in numeric if i < len(row.cells))
    mark = mark or decimal_mark(text, spellings, ",")
    return from_records(text, "geojson" if is_geo else "json", rows, columns, names, mark)


def _parse(text: Text) -> Any:
    """Numbers stay as they are written, to be checked like a table's."""

    def no_doubles(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for key, value in pairs:
            if key in merged:
                raise text.error(f"the key {key!r} is used twice in one object")
            merged[key] = value
        return merged

    text.check_nesting(without=r'"(?:[^"\\\n]++|\\.)*+"?')
    decoder = json.JSONDecoder(object_pairs_hook=no_doubles, parse_int=str, parse_float=str, parse_constant=str)
    values, position, start = [], 0, re.compile(r"\S")
    try:
        while match := start.search(text.content, position):
            value, position = decoder.raw_decode(text.content, match.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise text.error(f"not valid JSON: {error.msg}", error.lineno) from None
    return values[0] if len(values) == 1 else values


def _items(text: Text, data: Any) -> list[Any]:
    """A list, a list under `nodes` or under an object's only list key, or an object from ids to places."""
    if isinstance(data, list):
        return data
    named = [value for key, value in data.items() if key.lower() == "nodes" and isinstance(value, list | dict)]
    lists = [
        value for value in data.values() if isinstance(value, list) and value and isinstance(value[0], dict | list)
    ]
    if named or len(lists) == 1:
        return _items(text, (named or lists)[0])
    if not all(isinstance(value, dict | list) for value in data.values()):
        raise text.error('found no list of nodes, such as [{"id": "a", "x": 0, "y": 0}, ...]')
    return [{"id": key, **(value if isinstance(value, dict) else {"position": value})} for key, value in data.items()]


def _cell(value: Any) -> str:
    cell = "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value)
    return cell.encode(errors="replace").decode()  # JSON can spell half a surrogate pair


def _flatten(text: Text, item: Any, number: int) -> dict[str, str]:
    if not isinstance(item, dict):
        raise text.error("not an object like the others", f"item {number}")
    flat: dict[str, Any] = {}
    for key, value in item.items():
        if key.lower() in _PLACE_KEYS and isinstance(value, list | dict):
            flat |= value if isinstance(value, dict) else dict(zip("xyz", value, strict=False))
        else:
            flat[key] = value
    return {key.lower(): _cell(value) for key, value in flat.items()}


def _points(text: Text, data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """GeoJSON puts longitude first. An old-style `crs` may say that the coordinates are projected already."""
    projected = data.get("crs") and not re.search("CRS84|4326|4258|4269|4979", json.dumps(data["crs"]))
    axes, skipped = ("x", "y", "z") if projected else ("lon", "lat", "z"), 0
    features: Any = data.get("features", [data if data["type"] == "Feature" else {"geometry": data}])
    for number, feature in enumerate(features if isinstance(features, list) else [features], 1):
        try:
            geometry, properties = feature.get("geometry") or {}, dict(feature.get("properties") or {})
            kind, places = geometry.get("type"), geometry.get("coordinates", [])
            if kind not in ("Point", "MultiPoint"):
                skipped += 1
                continue
            own_z = kind == "Point" and len(places) > 2
            replaced = ("x", "y", "lat", "lon", *("z" * own_z))
            item = {key: value for key, value in properties.items() if role_of(key) not in replaced}
            item = {key: value for key, value in item.items() if key.lower() not in _PLACE_KEYS}
            item |= {"id": feature["id"]} if "id" in feature else {}
            for place in [places] if kind == "Point" else places:
                yield item | dict(zip(axes, place if isinstance(place, list) else [], strict=False))
        except (AttributeError, TypeError, ValueError):
            raise text.error("not a GeoJSON feature", f"item {number}") from None
    if skipped:
        text.remark(f"skipped {skipped} of the features, which are not points.")
