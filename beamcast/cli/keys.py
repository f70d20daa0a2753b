"""The `keys` command."""

import shutil
import textwrap
from itertools import groupby
from typing import Annotated

from typer import Argument

from beamcast.cli.output import say
from beamcast.errors import InputError, suggest

_MEANING_COLUMN = 28
_LEAST_WIDTH = 60
_MOST_WIDTH = 120


def keys(
    word: Annotated[
        str | None, Argument(metavar="WORD", help="A table, such as radio, or any word to look for. By default all.")
    ] = None,
) -> None:
    """List the keys of a scenario file, with their defaults.

    --set takes them with their table's name, as in radio.min_beamwidth=60.
    """
    from beamcast.scenario.reference import all_keys, keys_about

    found = keys_about(word) if word else all_keys()
    if word and not found:
        names = {name: None for key in all_keys() for name in (key.table, key.name, key.dotted) if name}
        raise InputError(f"no key is about {word!r}; {suggest(word, names)}")
    width = min(max(shutil.get_terminal_size().columns, _LEAST_WIDTH), _MOST_WIDTH)
    lines: list[str] = []
    for heading, of_table in groupby(found, lambda key: key.heading):
        lines += ["", heading]
        for key in of_table:
            start = f"  {key.setting} ".ljust(_MEANING_COLUMN)
            lines += textwrap.wrap(key.meaning, width, initial_indent=start, subsequent_indent=" " * _MEANING_COLUMN)
    say(*lines[1:])
