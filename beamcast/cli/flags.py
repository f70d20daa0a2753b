"""Flags that several commands share."""

import inspect
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from beamcast.cli.output import note, note_traceback
from beamcast.errors import BeamcastError, InputError

if TYPE_CHECKING:
    from beamcast.scenario.build import Reading
    from beamcast.scenario.resolved import Scenario

DEFAULT_GRACE_S = 30.0
DEFAULT_WAIT_S = 120.0
FOLLOWABLE_SPEED = 5.0
"""The dashboard's default speed, in ticks a second."""
REAL_RADIO_SPEED = 20.0
"""The dashboard's default ticks a second with real radios, where a life has about a thousand ticks."""

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Traceback = Annotated[
    bool,
    Option("--traceback", envvar="BEAMCAST_TRACEBACK", help="Show the whole traceback if your own code fails."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing file.")]
Plain = Annotated[bool, Option("--plain", help="Print plain lines, even on a terminal.")]
TraceOut = Annotated[Path | None, Option("--trace", metavar="FILE", help="Record the run.")]
TraceIn = Annotated[Path, Argument(metavar="TRACE", help="A file that --trace recorded.", show_default=False)]
Broker = Annotated[str, Option(metavar="URL", envvar="BEAMCAST_BROKER", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")]
RunName = Annotated[str, Option("--run", metavar="NAME", envvar="BEAMCAST_RUN", help="The run's name on the broker.")]
Grace = Annotated[
    float,
    Option(metavar="SECONDS", envvar="BEAMCAST_GRACE", help="How long a node may stay away before it is lost."),
]
Wait = Annotated[
    float,
    Option(metavar="SECONDS", envvar="BEAMCAST_WAIT", help="How long to wait for the broker and the others."),
]
Behaviour = Annotated[
    list[str] | None,
    Option("--behaviour", metavar="[ID,ID=]FILE.py:CLASS", help="What these nodes, or all, run. May be repeated."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any scenario key, as in radio.min_beamwidth=60."),
]
RouterOptions = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="A router's option, as in beta=2.")
]
RadioModel = Annotated[
    str | None, Option("--radio", metavar="MODEL", help="paper (the default), cc2420, nrf52840 or first-order.")
]
MacName = Annotated[
    str | None, Option("--mac", metavar="ideal|csma", help="Send packets frame by frame, with this MAC.")
]
PcapOut = Annotated[Path | None, Option("--pcap", metavar="FILE", help="Capture the packet medium's frames.")]
SourceNode = Annotated[str | None, Option("--source", metavar="ID", help="One endless request from this node.")]
Destinations = Annotated[str | None, Option("--to", metavar="ID,ID", help="Its destinations. By default all others.")]
PacketBytes = Annotated[int | None, Option("--bytes", metavar="N", help="Real radios: a packet's payload (50).")]
Interval = Annotated[float | None, Option("--every", metavar="SECONDS", help="Real radios: between packets (1).")]
Seconds = Annotated[float | None, Option("--seconds", metavar="SECONDS", help="Stop after this much emulated time.")]


Realtime = Annotated[
    bool, Option("--realtime", envvar="BEAMCAST_REALTIME", help="Hold the packet medium's time to the clock.")
]


def radio_settings(
    radio: str | None,
    mac: str | None,
    source: str | None,
    to: str | None,
    size: int | None,
    every: float | None,
    seconds: float | None,
) -> dict[str, Any]:
    """The flags about the radio, the traffic and the run's length, as scenario keys. Unset ones are left out."""
    settings = {
        "radio.model": radio,
        "medium.mac": mac,
        "traffic.source": source,
        "traffic.destinations": None if to is None else id_list(to),
        "traffic.bytes": size,
        "traffic.every": every,
        "seconds": seconds,
    }
    return {key: value for key, value in settings.items() if value is not None}


@dataclass
class ScenarioFlags:
    """The argument and the flags that describe a scenario."""

    input: Annotated[
        Path | None,
        Argument(
            metavar="[INPUT]",
            envvar="BEAMCAST_INPUT",
            show_envvar=False,
            help="A scenario, a positions file or a trace. Without it: the paper's setting, with 20 nodes.",
        ),
    ] = None
    router: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="mlr-md (the default), d-mip, mpr, priced, exact, omni-optimal; "
            "the node protocols flood, mpl, smf, beamtree; or FILE.py:NAME of your own.",
        ),
    ] = None
    option: RouterOptions = None
    nodes: Annotated[int | None, Option(metavar="N", help="Place this many nodes at random.")] = None
    seed: Annotated[int | None, Option(metavar="S", help="The seed of everything random.")] = None
    ticks: Annotated[int | None, Option(metavar="N", help="Stop after this many ticks.")] = None
    seconds: Seconds = None
    radio: RadioModel = None
    mac: MacName = None
    source: SourceNode = None
    to: Destinations = None
    size: PacketBytes = None
    every: Interval = None
    unit: Annotated[float | None, Option(metavar="LENGTH", help="The file's units to one model unit.")] = None
    columns: Annotated[str | None, Option(metavar="ROLES", help="A table's columns, as in id,x,y,-,energy.")] = None
    settings: Settings = None

    def request(self) -> tuple[str | None, str | None]:
        """The text of --source and of --to."""
        return self.source, self.to

    def without_request(self) -> "ScenarioFlags":
        """The same flags, but for --source and --to."""
        return replace(self, source=None, to=None)

    def read(self, router: str | None = None) -> "Reading":
        """Read the input with the flags applied. `router` takes the place of --router."""
        from beamcast.compiling import COMPILING_TEXT, on_compile
        from beamcast.scenario.load import read

        flags = {"network.unit": self.unit, "network.columns": self.columns}
        settings = assignments("--set", self.settings)
        settings |= {key: value for key, value in flags.items() if value is not None}
        settings |= radio_settings(self.radio, self.mac, self.source, self.to, self.size, self.every, self.seconds)
        # Choosing a tick for real radios takes a trial run. A user's file may print as it is imported.
        with on_compile(lambda: note(COMPILING_TEXT)), redirect_stdout(sys.stderr):
            return read(
                self.input,
                router=router or self.router,
                router_options=assignments("--option", self.option),
                nodes=self.nodes,
                seed=self.seed,
                ticks=self.ticks,
                settings=settings,
            )

    def scenarios(self) -> "list[Scenario]":
        """A scenario for each router that --router lists, or else just one. Remarks on the input are printed."""
        from beamcast.controller.routing.registry import leading, options_among
        from beamcast.scenario.load import load

        routers = self.router.split(",") if self.router else []
        with redirect_stdout(sys.stderr):
            scenario = self.read(leading(routers) if routers else None).scenario
        scenarios = [load(scenario, router=router) for router in routers] or [scenario]
        if len({each.router_name for each in scenarios}) < len(scenarios):
            raise InputError(f"--router {self.router}: a router is named twice")
        if len(routers) > 1:
            options = options_among([each.router_name for each in scenarios], scenario.router_options)
            scenarios = [replace(each, router_options=options[each.router_name]) for each in scenarios]
        for remark in scenario.remarks:
            note(remark)
        return scenarios

    @staticmethod
    def load_code(scenarios: "Sequence[Scenario]", behaviours: dict[str, str] | None = None) -> None:
        """Import users' files before an event loop takes the signals over, so that Ctrl-C can stop one that hangs."""
        from beamcast.controller.routing.registry import find_router
        from beamcast.nodes.behaviours import load_behaviours

        for scenario in scenarios:
            find_router(scenario.router, scenario.router_options)
        load_behaviours(behaviours or {})

    def scenario(self) -> "Scenario":
        if "," in (self.router or ""):
            raise InputError("this command takes one router; `run` and `simulate` race several")
        return self.scenarios()[0]


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """The keys and values that a repeated KEY=VALUE flag gives."""
    from beamcast.scenario.settings import parse_assignment

    return dict(parse_assignment(flag, text) for text in texts or [])


def id_list(text: str) -> list[str]:
    """The ids in `a,b,c`, or in a JSON list, which allows ids that hold commas."""
    try:
        listed = json.loads(text)
    except (ValueError, RecursionError):
        listed = None
    if isinstance(listed, list):
        return [str(node) for node in listed]
    return [node.strip() for node in text.split(",") if node.strip()]


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--traceback`, and lets its first parameter be a dataclass of flags."""
    first, *own = inspect.signature(command).parameters.values()
    group: Any = first.annotation if is_dataclass(first.annotation) else None
    shared = inspect.signature(group).parameters if group else {}

    @wraps(command)
    def spread(traceback: bool, **values: Any) -> None:
        try:
            if group:
                given = group(**{name: values.pop(name) for name in shared})
                command(given, **values)
            else:
                command(**values)
        except BeamcastError as error:
            if traceback:
                note_traceback(error)
            raise

    flag = inspect.Parameter("traceback", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Traceback)
    parameters = [*(shared.values() if group else [first]), *own, flag]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
