"""The dashboard's parts. Each gives lines of text for the room that it is offered."""

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from beamcast.monitoring.snapshot import View
from beamcast.text import nodes_counted
from beamcast.views.canvas import Canvas
from beamcast.views.look import Look, charge_style, short
from beamcast.views.map import FOCUS


def heading(title: str | Text, width: int, look: Look) -> Text:
    line = Text.assemble((title, "bold") if isinstance(title, str) else title, " ")
    return line.append(look.either("─", "-") * (width - line.cell_len), "dim")


def _bar(share: float, width: int, style: str, look: Look) -> Text:
    full, empty = look.bar(share, width)
    return Text.assemble((full, style), (empty, "dim"))


def batteries(view: View, width: int, height: int, look: Look, picked: int | None) -> list[Text]:
    longest = max(cell_len(look.text(node)) for node in view.ids)
    name_width = max(min(longest, width - 28), min(4, longest), 2)
    bar_width = max(width - name_width - 22, 1)
    order, room = view.weakest_first, max(height - 2, 1)
    first = max(order.index(picked) - room + 1, 0) if picked is not None else 0
    lines = [
        heading("Batteries, weakest first", width, look),
        Text("node".ljust(name_width + bar_width + 3) + "energy drain  lasts", "dim"),
    ]
    for node in order[first : first + room]:
        energy, drain, style = view.energy[node], view.drain[node], charge_style(view.charge[node])
        left = short(energy / drain) if drain > 0 else "-"
        name = look.padded_name(view.ids[node], name_width)
        lines.append(
            Text.assemble(
                (look.mark(view.roles[node]), style),
                " ",
                (name, "reverse" if node == picked else ""),
                " ",
                _bar(view.charge[node], bar_width, style, look),
                f" {short(energy):>5} {short(drain):>5} {left:>6}",
            )
        )
    return lines


def node_detail(view: View, node: int | None, title: str, width: int, look: Look) -> list[Text]:
    if node is None:
        return [heading(title, width, look), Text("No node pays anything now.", "dim"), Text(), Text()]
    name = look.name(view.ids[node], max(width - len(title) - 10, 4))
    cost, beam, degrees = view.cost[node], view.beam_of(node), look.either("°", "deg")
    lasts = f"dry in {short(view.energy[node] / cost)} ticks" if cost > 0 else "pays nothing now"
    lines = [
        heading(Text.assemble((f"{title}: ", "bold"), (f"node {name}", f"bold {FOCUS}")), width, look),
        Text(f"{view.roles[node]}, {lasts}"),
    ]
    if beam is None:
        return [*lines, Text("no beam", "dim"), Text()]
    return [
        *lines,
        Text(f"beam aimed at {beam.orientation:.0f}{degrees}, {beam.width:.0f}{degrees} wide"),
        Text(f"radius {short(beam.radius)}, for node " + ", ".join(look.name(node, 10) for node in beam.children)),
    ]


def sessions(view: View, width: int, height: int, look: Look) -> list[Text]:
    count = f"Sessions ({len(view.sessions)} active)" if len(view.sessions) >= height else "Sessions"
    lines = [heading(count, width, look)]
    for each in view.sessions[: height - 1]:
        label = (
            f"{look.mark('source')} {look.name(each.source, max(width // 6, 4))} to {nodes_counted(each.destinations)} "
        )
        numbers = f" {each.sent:.0f}/{each.volume:.0f}"
        room = max(width - cell_len(label) - len(numbers), 1)
        lines.append(Text.assemble(label, _bar(each.sent / (each.volume or 1.0), room, "cyan", look), numbers))
    return lines


def curve(view: View, width: int, height: int, look: Look) -> list[Text]:
    mean, lowest = view.curve_mean[-1:] or (0.0,), view.curve_lowest[-1:] or (0.0,)
    title = Text.assemble(
        ("Charge ", "bold"),
        (f"{look.either('', '* ')}mean {mean[0]:.0%}", "cyan"),
        " ",
        (f"{look.either('', '_ ')}lowest {lowest[0]:.0%}", "bright_red"),
    )
    canvas = Canvas(max(width - 5, 1), max(height - 1, 1), look)
    ticks = np.array(view.curve_ticks, dtype=float)
    x = ticks / max(ticks.max(initial=0.0), 10.0) * (2 * canvas.width - 1)
    for values, style, plain in ((view.curve_mean, "cyan", "*"), (view.curve_lowest, "bright_red", "_")):
        points = np.array([x, (1.0 - np.clip(values, 0.0, 1.0)) * (4 * canvas.height - 0.01)]).T
        canvas.lines(points[:-1], points[1:], style, plain=plain)
    scale = {0: "100%", canvas.height - 1: "0%"}
    rows = [
        Text.assemble((f"{scale.get(number, ''):>4}{look.either('│', '|')}", "dim"), row)
        for number, row in enumerate(canvas.rows())
    ]
    return [heading(title, width, look), *rows]


def events(view: View, width: int, height: int, look: Look) -> list[Text]:
    """The newest are last. A long one is wrapped."""
    lines: list[Text] = []
    for event in view.events[-height:]:
        text, style = (
            look.text(event),
            "dim" if event.split(maxsplit=1)[-1].startswith("session ") else "yellow",
        )
        while len(text) > width > 20:
            cut = text.rfind(" ", 10, width) if " " in text[10:width] else width
            lines.append(Text(text[:cut], style))
            text = "     " + text[cut:].lstrip()
        lines.append(Text(text, style))
    return [heading("Events, by tick", width, look), *lines[max(len(lines) - height + 1, 0) :]]
