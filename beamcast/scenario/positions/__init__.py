"""Readers of position files, a format to a file. The format is told from the content."""

from beamcast.scenario.positions.bonnmotion import read_bonnmotion, waypoint_size
from beamcast.scenario.positions.deployment import Deployment
from beamcast.scenario.positions.json_points import is_json, read_json
from beamcast.scenario.positions.ns2 import is_ns2, read_ns2
from beamcast.scenario.positions.table import read_table
from beamcast.scenario.positions.tsplib import is_tsplib, read_tsplib
from beamcast.scenario.text import Text

__all__ = ["Deployment", "read_positions"]


def read_positions(text: Text, columns: str | None = None, decimal_mark: str | None = None) -> Deployment:
    if is_json(text):
        return read_json(text, columns, decimal_mark)
    if is_ns2(text) or is_tsplib(text):
        if columns:
            text.remark("--columns is ignored, as this format fixes its own.")
        return read_ns2(text) if is_ns2(text) else read_tsplib(text)
    if not columns and (size := waypoint_size(text)):
        return read_bonnmotion(text, size)
    return read_table(text, columns, decimal_mark)
