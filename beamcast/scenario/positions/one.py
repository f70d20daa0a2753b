"""The ONE simulator's movement files: a line of bounds, and then `time id x y`, or a path for each node."""

import re
from itertools import islice

from beamcast.scenario.cells import comment_of
from beamcast.scenario.numbers import looks_numeric, number
from beamcast.scenario.positions.deployment import Deployment
from beamcast.scenario.positions.records import Choices, Record, Timing, from_records
from beamcast.scenario.text import Text

_PATH = re.compile(r"\s*\S+(\s+[^\s,]+,[^\s,]+,[^\s,]+)+\s*")


def _lines(text: Text, most: int | None = None) -> list[tuple[int, str]]:
    return list(islice(((place, line) for place, line in text.lines() if comment_of(line) is None), most))


def is_one(text: Text) -> bool:
    """The first line has the least and the greatest time, x, y and perhaps z. For paths, an id comes before."""
    lines = [line for _, line in _lines(text, 40)]
    try:
        head = [float(word) for word in lines[0].split(maxsplit=9)]
    except (ValueError, IndexError):
        return False
    bounds = head[len(head) % 2 :]
    if (
        len(lines) < 2
        or len(head) not in (6, 7, 8)
        or any(low > high for low, high in zip(bounds[::2], bounds[1::2], strict=True))
    ):
        return False
    if len(head) == 7:
        return _PATH.fullmatch(lines[1]) is not None
    rows = [line.split(maxsplit=5) for line in lines[1:]]
    fitting = sum(
        len(row) == 4 and looks_numeric(row[0]) and re.fullmatch(r"\w+(\.0+)?", row[1]) is not None for row in rows
    )
    return 4 * fitting >= 3 * len(rows) and not text.content.lstrip().upper().startswith("#3D")


def read_one(text: Text) -> Deployment:
    """As in the ONE, times count from the first line's least. A node is absent before its first place."""
    (first, head), *lines = _lines(text)
    has_paths = len(head.split()) == 7
    start = number(text, first, "the least time", head.split()[has_paths])
    records = list[Record]()
    for place, line in lines:
        words = line.split()
        if not (_PATH.fullmatch(line) if has_paths else len(words) == 4):
            raise text.error(f"expected `{'id time,x,y time,x,y ...' if has_paths else 'time id x y'}`", place)
        node, points = (words[0], [word.split(",") for word in words[1:]]) if has_paths else (words.pop(1), [words])
        for time, x, y in points:
            seconds = number(text, place, "the time", time) - start
            records.append((place, {"id": node, "time": repr(seconds), "x": x, "y": y}))
    deployment = from_records(text, "one", records, Choices("id,time,x,y", "."), Timing(glides=True))
    if deployment.stays and not has_paths:
        deployment.stays = [[(stays[0][0], float("inf"))] for stays in deployment.stays]
        deployment.comes_and_goes = True
    return deployment
