"""GeoJSON's points."""

import json
from collections.abc import Iterator
from typing import Any

from beamcast.scenario.positions.columns import role_of
from beamcast.scenario.positions.projection import axes_in
from beamcast.scenario.text import Text

PLACE_KEYS = ("position", "pos", "location", "loc", "coordinates", "coords", "xy", "xyz")

_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", "MultiPoint", "Point")


def is_geojson(data: Any) -> bool:
    """Features may also come as a bare list, or one to a line."""
    if isinstance(data, list):
        return bool(data) and all(isinstance(item, dict) and item.get("type") == "Feature" for item in data)
    return isinstance(data, dict) and data.get("type") in _TYPES


def points_of(text: Text, data: Any) -> list[dict[str, Any]]:
    """GeoJSON puts longitude first. An old-style `crs` may say that the coordinates are projected already."""
    data = {"features": data} if isinstance(data, list) else data
    features: Any = data.get("features", [data if data.get("type") == "Feature" else {"geometry": data}])
    points, skipped = [], 0
    for number, feature in enumerate(features if isinstance(features, list) else [features], 1):
        try:
            places = list(_places(feature.get("geometry") or {}))
            points += [(_properties(feature, own_z=len(place) > 2), place) for place in places]
            skipped += not places
        except (AttributeError, TypeError, ValueError):
            raise text.error("not a GeoJSON feature", f"item {number}") from None
    if skipped:
        text.remark(f"skipped {skipped} of the features, which are not points.")
    axes = axes_in(text, json.dumps(data["crs"]) if data.get("crs") else None, [place for _, place in points])
    return [item | dict(zip((*axes, "z"), place, strict=False)) for item, place in points]


def _places(geometry: dict[str, Any]) -> Iterator[list[Any]]:
    kind, places = geometry.get("type"), geometry.get("coordinates", [])
    if kind == "GeometryCollection":
        for part in geometry.get("geometries", []):
            yield from _places(part)
    for place in [places] if kind == "Point" else places if kind == "MultiPoint" else []:
        if not isinstance(place, list):
            raise TypeError
        yield place


def _properties(feature: dict[str, Any], *, own_z: bool) -> dict[str, Any]:
    replaced = ("x", "y", "lat", "lon", *("z" * own_z))
    properties = dict(feature.get("properties") or {}).items()
    item = {key: value for key, value in properties if role_of(key) not in replaced and key.lower() not in PLACE_KEYS}
    return item | ({"id": feature["id"]} if "id" in feature else {})
