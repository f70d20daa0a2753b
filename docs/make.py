"""Makes the generated parts of the docs again: `python -m docs.make [text] [dashboard] [plots]`, by default the text.

Generated text stands between `<!-- made: NAME -->` and `<!-- end -->`. A test keeps it current.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import beamcast
from beamcast.multicast.flood import Flood
from beamcast.protocol.messages import Ask, Data, Description, Hello, Send, Welcome
from beamcast.scenario.schema import RadioTable, ScenarioFile
from beamcast.scenario.settings import table_of
from beamcast.testing import Flow, Match, Testbed
from beamcast.views.summary import summary
from docs.photograph import photograph
from tests.screen import Screen
from tests.support import BEAMCAST, wait_for

DOCS = Path(__file__).parent


def _keys(title: str, table: type[BaseModel]) -> str:
    schema, rows = table.model_json_schema()["properties"], []
    inherited = RadioTable.model_fields if issubclass(table, RadioTable) and table is not RadioTable else {}
    for name, field in table.model_fields.items():
        if name not in inherited and not table_of(field.annotation):
            default = (
                "needed"
                if field.is_required()
                else ""
                if field.default in (None, {})
                else f"`{json.dumps(field.default)}`"
            )
            rows.append(f"| `{name}` | {default} | {_range(schema[name])} | {field.description} |")
    also = "\nAny key of `[radio]` may stand here too.\n" if inherited else ""
    return "\n".join([f"### {title}\n{also}", "| Key | Default | Range | Meaning |", "|---|---|---|---|", *rows, ""])


def _range(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    schema = schema.get("items", schema)
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    low, high = (
        next((schema[k] for k in keys if k in schema), None) for keys in (("minimum", "ge"), ("maximum", "le"))
    )
    above = schema.get("exclusiveMinimum", 0 if low is not None and 0 < low < 1e-9 else None)
    start = f"above {above:g}" if above is not None else f"from {low:g}" if low is not None and low > -1e9 else ""
    return start + (f" to {high:,.0f}" if high is not None and high < 1e9 else "")


def scenario_reference() -> str:
    parts = [_keys("At the top", ScenarioFile)]
    for name, field in ScenarioFile.model_fields.items():
        if table := table_of(field.annotation):
            parts.append(_keys(f"`[[{name}]]`" if get_args(field.annotation) else f"`[{name}]`", table))
    return "\n".join(parts)


def _diagram(play: Callable[[Testbed], Flow], layout: str = "a r b") -> Callable[[], str]:
    def make() -> str:
        with Testbed(layout) as net:
            return f"```mermaid\n{play(net).mermaid()}\n```\n"

    return make


def _joining(net: Testbed) -> Flow:
    net.join()
    return net.traffic.only(Ask, Description, Hello, Welcome)


def _dropped_frame(net: Testbed) -> Flow:
    net.tick()
    net.drop(Match(Data, "r"))
    return net.tick()


def failed_expectation() -> str:
    with Testbed("a r b") as net:
        try:
            net.tick().only(Send, Data).expect_exactly(Send, Match(Data, "a", children=["b"]))
        except AssertionError as error:
            return f"```text\n{error}\n```\n"
    raise RuntimeError("the expectation held")


def lab_summary() -> str:
    settings = {"traffic.source": "gateway", "traffic.bytes": 1000, "traffic.every": 60}
    lines = summary(beamcast.simulate(DOCS.parent / "examples/lab.csv", radio="cc2420", settings=settings))
    return "\n".join(["```text", *lines, "```\n"])


def flood_summary() -> str:
    lines = summary(beamcast.simulate(router="flood", seconds=100))
    return "\n".join(["```text", *lines, "```\n"])


def flood_flow() -> str:
    with Testbed("a b c", router=Flood) as net:
        net.drop(Match(beamcast.Frame, "b"), nth=2)
        return f"```text\n{net.advance(2.5)}\n```\n"


BLOCKS = {
    "flood summary": flood_summary,
    "flood flow": flood_flow,
    "lab summary": lab_summary,
    "failed expectation": failed_expectation,
    "scenario reference": scenario_reference,
    "joining": _diagram(_joining, "a b"),
    "slot": _diagram(Testbed.tick),
    "dropped frame": _diagram(_dropped_frame),
}


def refreshed(text: str) -> str:
    pattern = r"(<!-- made: (.+?) -->\n).*?(<!-- end -->)"
    return re.sub(pattern, lambda match: match[1] + BLOCKS[match[2]]() + match[3], text, flags=re.DOTALL)


def text() -> None:
    for page in DOCS.glob("*.md"):
        page.write_text(refreshed(page.read_text()))


def dashboard() -> None:
    """Real runs in a real pseudo-terminal, and the timeline of a trace."""
    with Screen("run", "--nodes", 30, "--seed", 5, "--speed", 20, size=(126, 42)) as screen:
        wait_for(lambda: re.search(r"tick 1[5-9]\d", screen.text), "tick 150")
        photograph(screen.grid, DOCS / "images/dashboard.png")
    with Screen("run", "--mac", "lpl", "--router", "mpl", "--every", 5, "--realtime", size=(150, 48)) as screen:
        screen.wait_for("t timeline")
        screen.press("jt")
        wait_for(lambda: re.search(r"Timeline to [6-9]\.", screen.text), "six seconds")
        photograph(screen.grid, DOCS / "images/packets.png")
    with tempfile.TemporaryDirectory() as folder:
        field = ["--mac", "tsch", "--set", "network.side=300", "--source", "0", "--seconds", "2"]
        subprocess.run([*BEAMCAST, "simulate", *field, "--trace", f"{folder}/t"], check=True)
        plot = ["plot", f"{folder}/t", "--timeline", "1,1.1", "--out", DOCS / "images/timeline.png", "--overwrite"]
        subprocess.run([*BEAMCAST, *plot], check=True)


def _plot_alive(folder: Path) -> None:
    routers = ["mpr", "d-mip", "mlr-md"]
    field = ["--radio", "cc2420", "--set", "network.side=110", "--source", "0", "--until", "silence"]
    race = ["simulate", *field, "--router", ",".join(routers), "--trace", str(folder / "life.jsonl")]
    subprocess.run([*BEAMCAST, *race], check=True)
    traces = [str(folder / f"life.{router}.jsonl") for router in routers]
    subprocess.run([*BEAMCAST, "plot", *traces, "--out", str(DOCS / "images/alive.png"), "--overwrite"], check=True)


def _plot_leach(folder: Path) -> None:
    """The figure that the tutorial ends with."""
    direct = re.search(r"```python\n(# direct.py.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL)
    assert direct
    (folder / "direct.py").write_text(direct[1])
    for name in ("leach.py", "leach.toml"):
        shutil.copy(DOCS.parent / "examples" / name, folder)
    for name in ("direct", "leach"):
        router = ["--router", f"{name}.py:{name.title()}", "--trace", f"{name}.jsonl"]
        subprocess.run([*BEAMCAST, "simulate", "leach.toml", *router], cwd=folder, check=True)
    plot = ["plot", "direct.jsonl", "leach.jsonl", "--out", DOCS / "images/leach.png", "--overwrite"]
    subprocess.run([*BEAMCAST, *plot], cwd=folder, check=True)


def plots() -> None:
    """They take some minutes."""
    studies = {
        "paper": ["paper", "--topologies", "300"],
        "routers": ["paper", "--routers", "mlr-md,d-mip,priced"],
        "protocols": [str(DOCS.parent / "examples/protocols.toml")],
    }
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*BEAMCAST, "simulate", "--seed", "5", "--trace", f"{folder}/t"], check=True)
        plot = ["plot", f"{folder}/t", "--tick", "60", "--out", DOCS / "images/plot.png", "--overwrite"]
        subprocess.run([*BEAMCAST, *plot], check=True)
        _plot_alive(Path(folder))
        _plot_leach(Path(folder))
    for name, flags in studies.items():
        out = DOCS.parent / "results" / f"docs-{name}"
        subprocess.run([*BEAMCAST, "study", *flags, "--out", out], check=True)
        (DOCS / f"images/{name}.png").write_bytes((out / "plot.png").read_bytes())


if __name__ == "__main__":
    for part in sys.argv[1:] or ["text"]:
        {"text": text, "dashboard": dashboard, "plots": plots}[part]()
