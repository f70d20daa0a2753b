"""A measured antenna pattern: a table of angle and gain, or an MSI/Planet file. Only the horizontal plane counts."""

import re
from itertools import islice, takewhile

import numpy as np

from beamcast.phy.antenna import MeasuredPattern
from beamcast.phy.arrays import Floats
from beamcast.scenario import cells
from beamcast.scenario.numbers import decimal_mark, is_gap, looks_numeric, number
from beamcast.scenario.text import Text

_MOST_POINTS = 7201
_DIPOLE_DBI = 2.15
_MOST_DBI = 50.0
_UNMEASURED_DB = -100.0
_WIDEST_GAP_DEG = 90.0

_ANGLE = re.compile(r"angle|azim|bearing|direction|heading|phi|theta|deg|rad|^az\b|^az_|°")
_GAIN = re.compile(r"gain|directivity|db[id]|(^|[^a-z])db($|[^a-z])|atten|loss")
_SIGNAL = re.compile(r"snr|rssi?|signal|power|level|dbm|amplitude|magnitude")

Points = list[tuple[int | str, float, float]]
"""Each with its place in the file: the angle, and the gain in dB."""


def read_pattern(text: Text) -> MeasuredPattern:
    if re.search(r"^[ \t]*horizontal\b[ \t:,;]*\d*[ \t,;]*$", text.content, re.IGNORECASE | re.MULTILINE):
        return _read_planet(text)
    return _read_table(text)


def _read_planet(text: Text) -> MeasuredPattern:
    """Its angles run clockwise, its values are dB below the peak, and its gain is in dBd unless it says dBi."""
    lines = (
        (place, re.sub(r"(?<=\d),(?=\d)", ".", line.lower()).replace(":", " ").split()) for place, line in text.lines()
    )
    gain_dbi, count, heading = None, None, 0
    for heading, words in lines:
        if words[:1] == ["gain"] and len(words) > 1:
            gain_dbi = number(text, heading, "GAIN", re.sub(r"db[id]?$", "", words[1]))
            gain_dbi += 0.0 if "dbi" in "".join(words[1:]) else _DIPOLE_DBI
        if words[:1] == ["horizontal"] and len(words) <= 2:
            count = number(text, heading, "the count", words[1]) if words[1:] else None
            break
    points: Points = []
    for place, words in islice(takewhile(lambda line: line[1][:1] != ["vertical"], lines), _MOST_POINTS + 1):
        if len(words) != 2:
            raise text.error("expected an angle and a loss in dB", place)
        points.append(
            (place, -number(text, place, "the angle", words[0]), -abs(number(text, place, "the loss", words[1])))
        )
    if count is not None and count != len(points):
        raise text.error(f"this line counts {count:g} angles, but {len(points)} follow", heading)
    peak = max((gain for *_, gain in points), default=0.0)
    return _pattern(text, points, None if gain_dbi is None else gain_dbi + peak)


def _read_table(text: Text) -> MeasuredPattern:
    separator = cells.find_separator(text)
    rows = list(islice(cells.rows(text, separator), _MOST_POINTS + 50))
    first = next((at for at, row in enumerate(rows) if len(row.cells) > 1 and _is_data(row.cells)), len(rows))
    titles, rows = rows[:first], rows[first:]
    if not rows:
        raise text.error("found no rows of an antenna pattern, such as 'angle gain'")
    for place, words in titles:
        if len(words) == len(rows[0].cells) and any(map(looks_numeric, words)):
            text.remark(f"line {place} ({' '.join(words)[:40]!r}) is taken for a heading and skipped.")
    names = _names(text, rows, separator)
    angle, gain = _columns(text, names, rows)
    usable = [row for row in rows if gain < len(row.cells) and not is_gap(row.cells[gain])]
    if not usable:
        raise text.error(f"column {gain + 1}, which should hold the gains, is empty")
    if len(usable) < len(rows):
        text.remark(f"skipped {len(rows) - len(usable)} of the rows, which have no gain.")
    if short := next((row for row in usable if angle >= len(row.cells)), None):
        raise text.error("the angle is missing", short.place)
    mark = decimal_mark(text, ((row.place, row.cells[at]) for row in usable for at in (angle, gain)), separator)
    table = [
        [number(text, place, what, row[at], mark) for what, at in (("the angle", angle), ("the gain", gain))]
        for place, row in usable
    ]
    angles, gains = np.array(table).reshape(-1, 2).T
    angle_name, gain_name = (names[at] if at < len(names) else "" for at in (angle, gain))
    gains, gain_dbi = _in_decibels(text, gain_name, gains)
    places = [row.place for row in usable]
    return _pattern(text, list(zip(places, _in_degrees(text, angle_name, angles), gains, strict=True)), gain_dbi)


def _is_data(row: list[str]) -> bool:
    """It starts with a number, however damaged the rest of it is."""
    return re.fullmatch(r"\W?[\d.,]+(e[-+]?\d+)?", next(filter(None, row), ""), re.IGNORECASE) is not None


def _names(text: Text, rows: list[cells.Row], separator: str) -> list[str]:
    """The header in lower case. It may be a comment, and may have its units in a row of their own."""
    start = int(rows[0].place)
    lines = [line for place, line in islice(text.lines(), 200) if place < start]
    headings = [re.sub(r" +([\[(])", r"\1", cells.comment_of(line) or line).lower() for line in lines]
    width = cells.usual_width(rows)
    fitting = [
        next(
            (row for each in (separator, *cells.SEPARATORS) if len(row := cells.split(line, each)) >= max(width, 2)), []
        )
        for line in headings
    ]
    named = [at for at, row in enumerate(fitting) if any(map(_ANGLE.search, row)) and len(row) <= width + 2]
    if len(named) > 1 and named[-2] == named[-1] - 1 and all(len(cell) <= 9 for cell in fitting[named[-1]]):
        return [f"{name} {unit}" for name, unit in zip(fitting[named[-2]], fitting[named[-1]], strict=False)]
    return fitting[named[-1]] if named else []


def _columns(text: Text, names: list[str], rows: list[cells.Row]) -> tuple[int, int]:
    """Which hold the angle and the gain."""
    if not names:
        if odd := next((row for row in rows if len(row.cells) > 2), None):
            raise text.error("with more than two columns, a header must name `angle` and `gain`", odd.place)
        return 0, 1
    angles = [at for at, name in enumerate(names) if _ANGLE.search(name) and not _GAIN.search(name)]
    varied = [at for at in angles if len({row.cells[at] for row in rows if at < len(row.cells)}) > 1]
    others = [at for at in range(len(names)) if at not in angles and names[at]]
    gains = [at for kind in (_GAIN, _SIGNAL) for at in others if kind.search(names[at])] or others[: len(others) == 1]
    varied = angles if len(angles) == 1 else varied
    if len(varied) != 1 or not gains:
        raise text.error("the header must name one `angle` that varies, and a `gain`; give the horizontal plane alone")
    if len(others) > 1:
        text.remark(f"the gain is taken from the column {names[gains[0]]!r}.")
    return varied[0], gains[0]


def _in_degrees(text: Text, name: str, angles: Floats) -> Floats:
    if "deg" in name or "°" in name:
        return angles
    if re.search(r"rad(ians?)?($|[^a-z])", name):
        return np.degrees(angles)
    if np.abs(angles).max(initial=0.0) <= 2.0 * np.pi + 0.02:
        text.remark("the angles are so small that they are read as radians. If not, name the column angle_deg.")
        return np.degrees(angles)
    return angles


def _in_decibels(text: Text, name: str, gains: Floats) -> tuple[Floats, float | None]:
    """The gains in dB, and their peak in dBi if the table gives true gains and not just a shape."""
    if re.search("linear|ratio", name):
        if (gains < 0.0).any():
            raise text.error("a linear gain is negative")
        gains = 10.0 * np.log10(np.maximum(gains, 1e-20))
    elif "db" not in name and len(gains) and 0.0 <= gains.min() < gains.max() <= 1.0:
        raise text.error("gains from 0 to 1 could be ratios or decibels; name the column gain_linear or gain_db")
    elif re.search("atten|loss", name):
        return -np.abs(gains), None
    peak = float(gains.max(initial=-np.inf))
    if "dbi" in name or "dbd" in name:
        return gains, peak + _DIPOLE_DBI * ("dbd" in name)
    is_gain = "gain" in name or not _SIGNAL.search(name)
    return gains, peak if is_gain and 0.0 < peak <= _MOST_DBI else None


def _pattern(text: Text, points: Points, gain_dbi: float | None) -> MeasuredPattern:
    if not 3 <= len(points) <= _MOST_POINTS:
        raise text.error(f"an antenna pattern needs 3 to {_MOST_POINTS:,} angles, and this has {len(points):,}")
    by_angle: dict[float, tuple[float, float]] = {}
    for place, angle, gain in points:
        if abs(angle) > 720.0:
            raise text.error(f"{angle:g} degrees is no angle of a pattern", place)
        first, earlier = by_angle.setdefault(round(angle % 360.0, 6) % 360.0, (angle, gain))
        if earlier != gain and first == angle:  # a closed circle may end a little off its start
            raise text.error(f"the angle {abs(angle):g} is listed twice, with different gains", place)
    angles, gains = np.array([(angle, gain) for angle, (_, gain) in sorted(by_angle.items())]).T
    angles, gains = _all_round(text, angles, np.maximum(gains - gains.max(), _UNMEASURED_DB))
    axis = _axis(angles, gains)
    turned = dict(zip(((angles - axis) % 360.0).round(6).tolist(), gains.round(6).tolist(), strict=True))
    shape = MeasuredPattern(0.0, tuple(sorted((angle % 360.0, gain) for angle, gain in turned.items())))
    if gain_dbi is None:
        gain_dbi = -10.0 * float(np.log10(np.mean(10.0 ** (shape.relative_db(np.arange(3600) / 10.0) / 10.0))))
        text.remark(
            f"it gives only a shape, which gains {gain_dbi:.1f} dB at its peak. radio.antenna_gain_dbi sets another."
        )
    elif abs(gain_dbi) > _MOST_DBI + 20.0:
        raise text.error(f"a gain of {gain_dbi:g} dBi is impossible")
    else:
        text.remark(
            f"the antenna gains {gain_dbi:.1f} dBi at its peak, and is {shape.half_power_width:g} degrees wide."
        )
    return MeasuredPattern(round(gain_dbi, 6), shape.points)


def _all_round(text: Text, angles: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """Fills the part of the circle that was not measured."""
    if angles[0] == 0.0 and gains[0] == 0.0 and abs(angles[-1] - 180.0) < 0.5:
        text.remark("it covers one side only, so the other is taken to be its mirror image.")
        inner = (angles > 0.0) & (angles < 179.5)
        return np.concatenate([angles, 360.0 - angles[inner][::-1]]), np.concatenate([gains, gains[inner][::-1]])
    gaps = np.diff(angles, append=angles[0] + 360.0)
    at = int(gaps.argmax())
    if gaps[at] > _WIDEST_GAP_DEG and gaps[at] > 2.0 * np.median(gaps):
        text.remark(f"{gaps[at]:.0f} degrees of it were not measured, so nothing is heard there.")
        edges = (angles[at] + np.array([0.001, gaps[at] - 0.001])) % 360.0
        angles, gains = np.concatenate([angles, edges]), np.concatenate([gains, [_UNMEASURED_DB] * 2])
    order = angles.argsort()
    return angles[order], gains[order]


def _axis(angles: Floats, gains: Floats) -> float:
    """The middle one of the neighbouring angles that share the greatest gain."""
    peak, count = int(gains.argmax()), len(gains)
    if gains.min() == 0.0:
        return float(angles[0])
    before, after = (next(n for n in range(count) if gains[(peak + side * (n + 1)) % count] < 0.0) for side in (-1, 1))
    return float(angles[(peak + (after - before) // 2) % count])
