"""The dashboard's parts. Each gives lines of text for the room that it is offered."""

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from beamcast.controller.sessions import ENDLESS
from beamcast.monitoring.snapshot import Line, Snapshot
from beamcast.text import duration, nodes_counted, time_unit, with_prefix
from beamcast.views.canvas import Canvas
from beamcast.views.map import COLLISION, FOCUS
from beamcast.views.theme import Theme, charge_style, short


def heading(title: str | Text, width: int, theme: Theme) -> Text:
    line = Text.assemble((title, "bold") if isinstance(title, str) else title, " ")
    return line.append(theme.either("─", "-") * (width - line.cell_len), "dim")


def _bar(share: float, width: int, style: str, theme: Theme) -> Text:
    full, empty = theme.bar(share, width)
    return Text.assemble((full, style), (empty, "dim"))


def _battery_units(snapshot: Snapshot) -> tuple[str, float, float]:
    """The columns' headings, and what turns energy a tick, and ticks, into their units."""
    if not (tick := snapshot.seconds_per_tick):
        return "energy drain  lasts", 1.0, 1.0
    lives = [left / drain for left, drain in zip(snapshot.energy, snapshot.drain, strict=True) if drain > 0.0]
    size, unit = time_unit(tick * (max(lives) if snapshot.packets and lives else 500.0))
    scale, power = (1e6, "uW") if max(snapshot.drain) / tick < 1e-3 else (1e3, "mW")
    return f"{'J':>6} {power:>5} {unit if size > 60 else unit[:3]:>6}", scale / tick, tick / size


def batteries(snapshot: Snapshot, width: int, height: int, theme: Theme, picked: int | None) -> list[Text]:
    longest = max(cell_len(theme.text(node)) for node in snapshot.ids)
    name_width = max(min(longest, width - 28), min(4, longest), 2)
    bar_width = max(width - name_width - 22, 1)
    order, room = snapshot.weakest_first, max(height - 2, 1)
    first = max(order.index(picked) - room + 1, 0) if picked is not None else 0
    headings, drain_scale, time_scale = _battery_units(snapshot)
    lines = [
        heading("Batteries, weakest first", width, theme),
        Text("node".ljust(name_width + bar_width + 3) + headings, "dim"),
    ]
    for node in order[first : first + room]:
        energy, drain, style = snapshot.energy[node], snapshot.drain[node], charge_style(snapshot.charge[node])
        left = short(time_scale * energy / drain) if drain > 0 else "-"
        name = theme.padded_name(snapshot.ids[node], name_width)
        lines.append(
            Text.assemble(
                (theme.mark(snapshot.roles[node]), style),
                " ",
                (name, "reverse" if node == picked else ""),
                " ",
                _bar(snapshot.charge[node], bar_width, style, theme),
                f" {short(energy):>5} {short(drain_scale * drain):>5} {left:>6}",
            )
        )
    return lines


def medium(snapshot: Snapshot, width: int, theme: Theme) -> list[Text]:
    packets, frames = snapshot.packets, snapshot.frames
    assert packets is not None and frames is not None
    latency = "nothing has arrived yet"
    if packets.latency_mean is not None and packets.latency_p95 is not None:
        latency = f"latency {with_prefix(packets.latency_mean, 's')}, p95 {with_prefix(packets.latency_p95, 's')}"
    overhead = frames.control_bytes / max(frames.control_bytes + frames.data_bytes, 1)
    collided = frames.collided / max(frames.collided + frames.received, 1)
    load = "" if snapshot.load is None else f", channel load {snapshot.load:.0%}"
    return [
        heading(f"Packets{load}", width, theme),
        Text(f"{packets.sent:,} sent, {snapshot.delivery_ratio:.1%} delivered"),
        Text(latency),
        Text(f"{frames.sent:,} frames, {collided:.1%} collided"),
        Text(f"{packets.hops_mean or 0.0:.1f} hops, {overhead:.0%} control bytes"),
    ]


def messages(snapshot: Snapshot, width: int, height: int, theme: Theme, picked: int | None) -> list[Text]:
    """The newest are last."""
    title, lines = "Frames, by second" if snapshot.packets else "Messages, by tick", snapshot.lines or ()
    if picked is not None:
        node = snapshot.ids[picked]
        title = f"{title.partition(',')[0]} of node {theme.name(node, 12)}"
        lines = tuple(line for line in lines if node in line.nodes)
    rows = [_message(line, width, theme) for line in lines[max(len(lines) - height + 1, 0) :]]
    rows = rows or [Text("None of late.", "dim")]
    return [heading(title, width, theme), *rows, *(Text() for _ in range(height - 1 - len(rows)))]


def _message(line: Line, width: int, theme: Theme) -> Text:
    def named(nodes: tuple[str, ...], room: int) -> str:
        names = [theme.name(node, 8) for node in nodes]
        while len(names) > 1 and cell_len(",".join(names)) + 3 * (len(names) < len(nodes)) > room:
            names.pop()
        return ",".join(names) + (f" +{len(nodes) - len(names)}" if len(names) < len(nodes) else "")

    wide = width >= 66
    controller, room = "controller" if wide else "ctl", 12 if wide else 7
    sender = controller if line.sender is None else named((line.sender,), room)
    to = controller if line.to is None else named(line.to, room) or "all"
    way = f"{sender}{theme.either('→', '>')}{to}"
    row = Text.assemble(
        (f"{line.time:>4} ", "dim"), way + " " * max(room + 3 - cell_len(way), 0), " ", theme.text(line.text)
    )
    if line.collided:
        row.append(f" {theme.mark('collision')}{' collided at ' * wide}{named(line.collided, room)}", COLLISION)
    if wide and line.heard and not line.to:
        row.append(f"  heard by {named(line.heard, 2 * room)}", "dim")
    return row


def node_detail(snapshot: Snapshot, node: int | None, title: str, width: int, theme: Theme) -> list[Text]:
    if node is None:
        return [heading(title, width, theme), Text("No node pays anything now.", "dim"), Text(), Text()]
    name = theme.name(snapshot.ids[node], max(width - len(title) - 10, 4))
    cost, beam, degrees = snapshot.cost[node], snapshot.beam_of(node), theme.either("°", "deg")
    lasts, tick = "pays nothing now", snapshot.seconds_per_tick
    if cost > 0:
        ticks = snapshot.energy[node] / cost
        lasts = f"dry in {duration(ticks * tick)}" if tick else f"dry in {short(ticks)} ticks"
    lines = [
        heading(Text.assemble((f"{title}: ", "bold"), (f"node {name}", f"bold {FOCUS}")), width, theme),
        Text(f"{snapshot.roles[node]}, {lasts}"),
    ]
    if beam is None:
        return [*lines, Text("no beam", "dim"), Text()]
    reach = f"{short(beam.radius)} m" if tick else f"radius {short(beam.radius)}"
    reach += "" if beam.dbm is None else f" at {beam.dbm:g} dBm"
    return [
        *lines,
        Text(f"beam aimed at {beam.orientation:.0f}{degrees}, {beam.width:.0f}{degrees} wide"),
        Text(f"{reach}, for node " + ", ".join(theme.name(node, 10) for node in beam.children)),
    ]


def sessions(snapshot: Snapshot, width: int, height: int, theme: Theme) -> list[Text]:
    count = f"Sessions ({len(snapshot.sessions)} active)" if len(snapshot.sessions) >= height else "Sessions"
    lines = [heading(count, width, theme)]
    for each in snapshot.sessions[: height - 1]:
        source = theme.name(each.source, max(width // 6, 4))
        label = f"{theme.mark('source')} {source} to {nodes_counted(each.destinations)} "
        if each.volume >= ENDLESS:
            lines.append(Text(f"{label.rstrip()}, {short(each.sent)} sent"))
            continue
        numbers = (
            f" {each.sent:.0f}/{each.volume:.0f}" if each.volume < 1e4 else f" {short(each.sent)}/{short(each.volume)}"
        )
        room = max(width - cell_len(label) - len(numbers), 1)
        lines.append(Text.assemble(label, _bar(each.sent / (each.volume or 1.0), room, "cyan", theme), numbers))
    return lines


def curve(snapshot: Snapshot, width: int, height: int, theme: Theme) -> list[Text]:
    mean, lowest = snapshot.curve_mean[-1:] or (0.0,), snapshot.curve_lowest[-1:] or (0.0,)
    title = Text.assemble(
        ("Charge ", "bold"),
        (f"{theme.either('', '* ')}mean {mean[0]:.0%}", "cyan"),
        " ",
        (f"{theme.either('', '_ ')}lowest {lowest[0]:.0%}", "bright_red"),
    )
    canvas = Canvas(max(width - 5, 1), max(height - 1, 1), theme)
    ticks = np.array(snapshot.curve_ticks, dtype=float)
    x = ticks / max(ticks.max(initial=0.0), 10.0) * (2 * canvas.width - 1)
    for values, style, plain in ((snapshot.curve_mean, "cyan", "*"), (snapshot.curve_lowest, "bright_red", "_")):
        points = np.array([x, (1.0 - np.clip(values, 0.0, 1.0)) * (4 * canvas.height - 0.01)]).T
        canvas.lines(points[:-1], points[1:], style, plain=plain)
    scale = {0: "100%", canvas.height - 1: "0%"}
    rows = [
        Text.assemble((f"{scale.get(number, ''):>4}{theme.either('│', '|')}", "dim"), row)
        for number, row in enumerate(canvas.rows())
    ]
    return [heading(title, width, theme), *rows]


def events(snapshot: Snapshot, width: int, height: int, theme: Theme) -> list[Text]:
    """The newest are last. A long one is wrapped."""
    lines: list[Text] = []
    for event in snapshot.events[-height:]:
        text, style = (
            theme.text(event),
            "dim" if event.split(maxsplit=1)[-1].startswith("session ") else "yellow",
        )
        while len(text) > width > 20:
            cut = text.rfind(" ", 10, width) if " " in text[10:width] else width
            lines.append(Text(text[:cut], style))
            text = "     " + text[cut:].lstrip()
        lines.append(Text(text, style))
    return [heading("Events, by tick", width, theme), *lines[max(len(lines) - height + 1, 0) :]]
