"""Readers of measured links. Each format lists its measurements, and `losses` turns them into a network's links."""

from collections.abc import Sequence

from beamcast.scenario.emane import is_eel
from beamcast.scenario.json_text import is_json
from beamcast.scenario.links.losses import Survey, link_table
from beamcast.scenario.links.matrix import read_matrix
from beamcast.scenario.links.sentences import is_castalia, read_castalia, read_pathloss_events
from beamcast.scenario.links.table import ReadOptions, is_k7, names_links, read_json_links, read_link_table
from beamcast.scenario.text import Text

__all__ = ["ReadOptions", "Survey", "holds_links", "link_table", "read_links"]


def holds_links(text: Text) -> bool:
    """Whether the file itself says that it lists links."""
    return is_eel(text, "pathloss") or is_castalia(text) or is_k7(text) or (not is_json(text) and names_links(text))


def read_links(text: Text, ids: Sequence[str] | None, options: ReadOptions) -> Survey:
    """Reads a links file of any format. `ids` are the network's nodes, if they are known."""
    if is_eel(text):
        return read_pathloss_events(text)
    if is_castalia(text):
        return read_castalia(text)
    if is_json(text) and not is_k7(text):
        return read_json_links(text, options)
    if not options.columns:
        matrix = read_matrix(text, ids, options.mark)
        if matrix is not None:
            return matrix
    return read_link_table(text, ids, options)
