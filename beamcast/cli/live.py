"""The `ctl`, `send` and `receive` commands."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from beamcast.cli import flags
from beamcast.cli.output import note, say, say_json
from beamcast.cli.watch import WhichBroker, WhichRun
from beamcast.errors import InputError


def ctl(
    action: Annotated[str, Argument(metavar="COMMAND", help="One of those above.")],
    words: Annotated[list[str] | None, Argument(metavar="[ARGUMENTS]", help="The command's own.")] = None,
    broker: WhichBroker = None,
    name: WhichRun = None,
    wait: flags.Wait = flags.DEFAULT_WAIT_S,
    json: flags.Json = False,
) -> None:
    """Steer a live run.

    \b
      kill NODE, revive NODE, reboot NODE    drain NODE [ENERGY]    misaim NODE DEGREES    move NODE X Y
      request SOURCE DEST,DEST [VOLUME]      pause, resume, stop    step [TICKS]           speed TICKS_PER_S|realtime
    """
    from beamcast import live

    arguments: list[Any] = list(words or [])
    for word in (action, *arguments):
        if word.startswith("--"):
            raise InputError(f"ctl has no option {word}")
    if action == "request" and len(arguments) > 1:
        arguments[1] = flags.id_list(arguments[1])
    done = live.ctl(action, *arguments, broker=broker, run=name, wait=wait, log=note)
    if json:
        say_json({"command": action, "tick": done.tick, "seconds": done.seconds})
    else:
        when = f"tick {done.tick:,}"
        if done.seconds is not None:
            when += f", at {done.seconds:,.3f} s"
        say(f"{' '.join([action, *(words or [])])}: took effect in {when}.")


def send(
    source: Annotated[str, Argument(metavar="SOURCE", help="The node that sends.")],
    destinations: Annotated[str, Argument(metavar="DEST,DEST", help="The nodes that are to get it.")],
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="By default standard input.")] = None,
    size: Annotated[int, Option("--bytes", metavar="N", help="The most in one packet.")] = 100,
    broker: WhichBroker = None,
    name: WhichRun = None,
    wait: flags.Wait = flags.DEFAULT_WAIT_S,
) -> None:
    """Multicast a file through a live run on the packet medium, as fast as its network takes it."""
    from beamcast import live

    with ExitStack() as stack:
        try:
            data = sys.stdin.buffer if file in (None, Path("-")) else stack.enter_context(open(str(file), "rb"))
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None
        to = flags.id_list(destinations)
        count = live.send(source, to, data, size=size, broker=broker, run=name, wait=wait, log=note)
    note("Sent 1 packet." if count == 1 else f"Sent {count:,} packets.")


def receive(
    node: Annotated[str, Argument(metavar="NODE", help="A node's id.")],
    broker: WhichBroker = None,
    name: WhichRun = None,
    wait: flags.Wait = flags.DEFAULT_WAIT_S,
) -> None:
    """Write the bytes that a node gets from `send` to standard output, until the run ends."""
    from beamcast import live

    try:
        for payload in live.receive(node, broker=broker, run=name, wait=wait, log=note):
            sys.stdout.buffer.write(payload)
            sys.stdout.buffer.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
