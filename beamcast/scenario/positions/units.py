"""Units of length, in a column's name or after a number."""

import re

_METRES = {
    "m|meters?|metres?": 1.0,
    "km|kilometers?|kilometres?": 1000.0,
    "cm|centimeters?|centimetres?": 0.01,
    "mm|millimeters?|millimetres?": 0.001,
    "ft|feet|foot": 0.3048,
    "yd|yards?": 0.9144,
    "mi|miles?": 1609.344,
    "nmi": 1852.0,
}
ANY_UNIT = "|".join(_METRES)

_AFTER_A_NAME = re.compile(
    rf"(?:[xyz]|east|easting|north|northing|alt|altitude|height|ele|elev|elevation|in)?({ANY_UNIT})"
)
_AFTER_A_NUMBER = re.compile(rf"(.*\d)\s*({ANY_UNIT}|')\.?", re.IGNORECASE)


def _metres(unit: str) -> float:
    return next(size for spelling, size in _METRES.items() if re.fullmatch(spelling, unit))


def metres_in(heading: str) -> float | None:
    """The length of the unit that a heading such as `x (km)` or `alt_ft` names."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:120]).lower())
    return next((_metres(match[1]) for word in reversed(words) if (match := _AFTER_A_NAME.fullmatch(word))), None)


def without_unit(cell: str) -> tuple[str, float | None]:
    """`12 m` as the number and its unit's length."""
    match = None if cell[-1:].isdigit() else _AFTER_A_NUMBER.fullmatch(cell[:80])
    return (match[1], _metres(match[2].lower().replace("'", "ft"))) if match else (cell, None)
