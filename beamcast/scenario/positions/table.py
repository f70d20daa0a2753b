"""Tables of positions."""

from collections.abc import Iterator
from itertools import islice

from beamcast.phy.world import MAX_NODES
from beamcast.scenario import cells
from beamcast.scenario.foreign import foreign_text
from beamcast.scenario.numbers import count_numbers
from beamcast.scenario.positions.columns import ASK, from_header, from_look, from_option, names_a_place
from beamcast.scenario.positions.deployment import Deployment, check_stated_count
from beamcast.scenario.positions.records import SUMO, ReadOptions, Timing, from_rows
from beamcast.scenario.table import read_table
from beamcast.scenario.text import Text


def read_position_table(text: Text, options: ReadOptions) -> Deployment:
    """Reads a text table of positions, whose columns are named by the user or by its header, or else are guessed."""
    table = read_table(text, names_a_place)
    known = names_a_place(table.names)
    if not (known or options.columns):
        what = foreign_text(text.content)
        if what:
            raise text.error(f"it is {what}")
    if not table.sample:
        raise text.error("found no rows of positions, such as 'id x y'")
    titles = table.titles
    width = cells.usual_width(table.sample)
    if options.columns:
        columns = from_option(table, options.columns)
        width = max(width, len(table.names), columns.get("mains", 0) + 1)
    elif known:
        columns = from_header(table)
        width = len(table.names)
    else:
        columns = from_look(table, width)
        if table.header:
            titles.append(table.header)
    table.remark_on_unused(columns.values(), width)
    timing = SUMO if "timestep_time" in table.names else Timing()
    filled = {role: index for role, index in columns.items() if role != "mains"}  # a row may end before a blank flag
    rows = table.rows_of_width(width, filled, ASK)
    deployment = from_rows(table, "table", rows, columns, options, timing)
    counts = [row for row in titles if len(row.cells) == 1 and row.cells[0].isdigit()]
    for place, (count,) in counts:
        check_stated_count(text, count, deployment, f"line {place} counts {count[:20]} nodes", None)
    table.remark_on_titles(row for row in titles if row not in counts)
    _remark_on_commented_rows(text, table.separator, width)
    return deployment


def _remark_on_commented_rows(text: Text, separator: str, width: int) -> None:
    """Remarks on the first comment that looks like a node's row, since an id may start with what marks a comment."""
    for place, comment in islice(_comments(text), 2 * MAX_NODES):
        row = cells.split(comment, separator)
        if len(row) == width and count_numbers(row) >= 2:
            text.remark(f"line {place} looks like a node, but is a comment and is skipped, as are any others like it.")
            return


def _comments(text: Text) -> Iterator[tuple[int, str]]:
    for place, line in text.lines():
        comment = cells.comment_of(line)
        if comment:
            yield place, comment
