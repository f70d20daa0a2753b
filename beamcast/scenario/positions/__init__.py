"""Readers of position files, a format to a file. The format is told from the content."""

from beamcast.scenario.emane import is_eel
from beamcast.scenario.json_text import is_json
from beamcast.scenario.positions.bonnmotion import read_bonnmotion, waypoint_size
from beamcast.scenario.positions.deployment import Deployment
from beamcast.scenario.positions.eel import read_eel
from beamcast.scenario.positions.json_points import read_json
from beamcast.scenario.positions.ns2 import is_ns2, read_ns2
from beamcast.scenario.positions.objects import Objects, read_objects
from beamcast.scenario.positions.one import is_one, read_one
from beamcast.scenario.positions.records import Choices
from beamcast.scenario.positions.table import read_position_table
from beamcast.scenario.positions.tsplib import is_tsplib, read_tsplib
from beamcast.scenario.positions.xml_formats import read_xml
from beamcast.scenario.text import Text
from beamcast.scenario.xml_text import root_of

__all__ = ["Deployment", "read_positions"]

_FIXED = ((is_ns2, read_ns2), (is_tsplib, read_tsplib), (is_eel, read_eel), (is_one, read_one))


def read_positions(text: Text, columns: str | None = None, decimal_mark: str | None = None) -> Deployment:
    choices = Choices(columns, decimal_mark)
    if isinstance(text, Objects):
        return read_objects(text, choices)
    if is_json(text):
        return read_json(text, choices)
    if (root := root_of(text)) is not None:
        return read_xml(text, root, choices)
    for recognises, read in _FIXED[: -1 if columns else None]:  # ONE's rows are a table, if the user says so
        if recognises(text):
            if columns:
                text.remark("--columns is ignored, as this format fixes its own.")
            return read(text)
    if not columns and (size := waypoint_size(text)):
        return read_bonnmotion(text, size)
    return read_position_table(text, choices)
