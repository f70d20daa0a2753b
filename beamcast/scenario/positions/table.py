"""Tables of positions."""

from itertools import islice

from beamcast.phy.world import MAX_NODES
from beamcast.scenario import cells
from beamcast.scenario.foreign import foreign_text
from beamcast.scenario.numbers import looks_numeric
from beamcast.scenario.positions.columns import ASK, from_header, from_look, from_option, names_a_place
from beamcast.scenario.positions.deployment import Deployment, check_stated_count
from beamcast.scenario.positions.records import SUMO, Choices, Timing, from_rows
from beamcast.scenario.table import read_table
from beamcast.scenario.text import Text


def read_position_table(text: Text, choices: Choices) -> Deployment:
    table = read_table(text, names_a_place)
    known = names_a_place(table.names)
    if not (known or choices.columns) and (what := foreign_text(text.content)):
        raise text.error(f"it is {what}")
    if not table.sample:
        raise text.error("found no rows of positions, such as 'id x y'")
    titles, width = table.titles, cells.usual_width(table.sample)
    if choices.columns:
        columns, width = from_option(table, choices.columns), max(width, len(table.names))
    elif known:
        columns, width = from_header(table), len(table.names)
    else:
        columns = from_look(table, width)
        titles += [table.header] if table.header else []
    table.remark_on_unused(columns.values(), width)
    timing = SUMO if "timestep_time" in table.names else Timing()
    deployment = from_rows(table, "table", table.rows_of_width(width, columns, ASK), columns, choices, timing)
    counts = [row for row in titles if len(row.cells) == 1 and row.cells[0].isdigit()]
    for place, (count,) in counts:
        check_stated_count(text, count, deployment, f"line {place} counts {count[:20]} nodes", None)
    table.remark_on_titles(row for row in titles if row not in counts)
    _remark_on_commented_rows(text, table.separator, width)
    return deployment


def _remark_on_commented_rows(text: Text, separator: str, width: int) -> None:
    """An id may start with what marks a comment."""
    comments = ((place, comment) for place, line in text.lines() if (comment := cells.comment_of(line)))
    for place, comment in islice(comments, 2 * MAX_NODES):
        row = cells.split(comment, separator)
        if len(row) == width and sum(map(looks_numeric, row)) >= 2:
            text.remark(f"line {place} looks like a node, but is a comment and is skipped, as are any others like it.")
            return
