"""JSON and JSON Lines, within the limits of all inputs."""

import json
import re
from typing import Any

from beamcast.scenario.text import Text


def is_json(text: Text) -> bool:
    """Also below a comment or a fence, so that the parser can say what is wrong."""
    return (
        re.match(r"""\s*+(?:(?://|#|```).*+\s*+)*+(\{\s*["'}]|\[\s*(\{|\]\s*$|\[\s*[-\d"]))""", text.content)
        is not None
    )


def parse_json(text: Text) -> Any:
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


def as_cell(value: Any) -> str:
    cell = "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value)
    return cell.encode(errors="replace").decode()  # JSON can spell half a surrogate pair
