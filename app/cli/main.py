"""The `beamcast` command. Commands import what they need when they run, so that `--help` is quick."""

import io
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from beamcast.cli import emulate, examine, live, recorded, research, roles
from beamcast.cli.flags import with_shared_flags
from beamcast.cli.output import STOP_SIGNALS, note, say
from beamcast.phy.errors import BeamcastError, InputError
from beamcast.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

COMMANDS = (
    *(emulate.run, emulate.simulate, examine.route, examine.inspect),
    *(roles.compose, roles.controller, roles.host, roles.broker),
    *(live.watch, live.tail, recorded.replay, recorded.export, recorded.plot),
    *(research.study, research.bound),
)
for command in COMMANDS:
    app.command()(with_shared_flags(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"beamcast {__version__}")
        raise typer.Exit


@app.callback()
def beamcast(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Emulate multicast in battery-powered ad hoc networks with directional antennas. Start with `beamcast run`."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="beamcast")
    except BeamcastError as error:
        note(f"beamcast: {error}")
        _exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        note(f"beamcast: {error}")
        _exit(1)
    except KeyboardInterrupt:
        _exit(130)
    except SystemExit as leaving:
        if leaving.code == 130:
            _exit(130)
        raise


def _exit(status: int) -> None:
    """At once: a decision that is still being worked out in a thread is not waited for."""
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
