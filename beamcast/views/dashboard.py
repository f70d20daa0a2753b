"""The live dashboard: draws whatever it is shown, on its own clock, and acts on keys."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from beamcast.emulation.pace import Pace
from beamcast.monitoring.snapshot import Snapshot
from beamcast.protocol.messages import Command, Reply
from beamcast.views.layout import FULL_HEIGHT, Focus, screen
from beamcast.views.terminal import Terminal
from beamcast.views.theme import Theme

_FRAME_S = 0.08
_BUSY_SHARE = 0.07
"""The most of the time that drawing takes from a run that is going flat out or keeps real time."""
_STEP_SHARE = 1 / 20
"""Of the map's longer side: how far one key moves a node."""
_DIRECTIONS = {"left": (-1, 0), "h": (-1, 0), "right": (1, 0), "l": (1, 0), "up": (0, 1), "k": (0, 1)}
_DIRECTIONS |= {"down": (0, -1), "j": (0, -1)}
_HINT_S = 4.0

Keys = tuple[tuple[str, str], ...]
Submit = Callable[[Command, Callable[[Reply], None]], None]


def real_time(lag: float) -> str:
    return f"real time, {lag:.1f} s behind" if lag >= 0.1 else "real time"


class Feed:
    """What a dashboard shows. A replay and a watcher change the keys."""

    keys: Keys = (("space", "pause"), ("s", "step"), ("+ -", "speed"))

    def __init__(self, snapshots: Callable[[], Sequence[Snapshot]], pace: Pace, submit: Submit | None = None) -> None:
        """With `submit`, keys can change the run."""
        self.snapshots, self.pace, self.submit = snapshots, pace, submit

    def status(self) -> str:
        pace = self.pace
        if pace.waiting or pace.paused:
            return "waiting for the router" if pace.waiting else "paused"
        return real_time(pace.lag) if pace.realtime else "flat out" if pace.speed is None else f"{pace.speed:g} ticks/s"

    def press(self, key: str) -> None:
        pace = self.pace
        actions: dict[str, Callable[[], None]] = {" ": pace.toggle, "s": pace.step, "-": pace.slower}
        (actions | dict.fromkeys("+=", pace.faster)).get(key, lambda: None)()


class Dashboard:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._leave: Callable[[], object]
        self._theme, self._focus = Theme.of_terminal(), Focus()
        self._redraw = asyncio.Event()
        self._hint, self._hint_until = "", 0.0
        self._terminal: Terminal | None = None

    @asynccontextmanager
    async def open(self, leave: Callable[[], object]) -> AsyncIterator[None]:
        self._leave = leave
        with Terminal(self._press) as self._terminal:
            drawing = asyncio.create_task(self._keep_drawing(self._terminal))
            drawing.add_done_callback(lambda task: task.cancelled() or self._leave())
            try:
                yield
            finally:
                if not drawing.cancel():
                    drawing.result()

    def leave_picture(self, summary: Sequence[str]) -> None:
        """Once it has closed: print its last picture. It leaves room for the summary below, if it can."""
        if self._terminal and (snapshots := self._feed.snapshots()):
            width, rows = self._terminal.size
            height = max(rows - sum(-(-len(line) // width) for line in summary), min(rows, FULL_HEIGHT))
            status = "ended" if all(snapshot.ended for snapshot in snapshots) else "left"
            self._terminal.print(screen(snapshots, (width, height), self._theme, self._focus, status, ())[:-1])

    def _keys(self) -> Keys:
        either = self._theme.either
        if time.monotonic() < self._hint_until:
            return (("!", self._theme.text(self._hint)),)
        if self._focus.moving_to:
            return (either("←↑↓→", "h j k l"), "move the node"), ("m", "done"), ("q", "quit")
        own = self._feed.keys
        if self._feed.submit and self._focus.picked is not None:
            own = (own[0], ("x", "kill"), ("r", "revive"), ("m", "move"))
        return *own, (either("↑↓", "j k"), "pick node"), ("z", "zoom"), ("q", "quit")

    async def _keep_drawing(self, terminal: Terminal) -> None:
        while True:
            began, feed, pace = time.thread_time(), self._feed, self._feed.pace
            terminal.show(
                screen(feed.snapshots(), terminal.size, self._theme, self._focus, feed.status(), self._keys())
            )
            hurried = not pace.paused and (pace.speed is None or pace.speed > 20 or pace.realtime)
            self._redraw.clear()
            try:
                async with asyncio.timeout(
                    max((time.thread_time() - began) / (_BUSY_SHARE if hurried else 0.4), _FRAME_S)
                ):
                    await self._redraw.wait()
            except TimeoutError:
                pass

    def _press(self, key: str) -> None:
        key, focus, self._hint_until = key.lower(), self._focus, 0.0
        if key == "q":
            self._leave()
        elif key == "z":
            focus.zoom = focus.zoom * 2 if focus.zoom < 8 else 1.0
        elif focus.moving_to and key in ("m", "\n", "\x1b", "\t"):
            focus.moving_to = None
        elif key in ("x", "r", "m") or (focus.moving_to and key in _DIRECTIONS):
            self._steer(key)
        elif key == "\x1b":
            focus.picked, focus.zoom = None, 1.0
        elif key in ("down", "j", "\t", "up", "k"):
            order = self._feed.snapshots()[0].weakest_first
            place = order.index(focus.picked) if focus.picked in order else -1
            place += -1 if key in ("up", "k") else 1
            focus.picked = None if place in (-1, len(order)) else order[place if place >= 0 else -1]
        else:
            self._feed.press(key)
        self._redraw.set()

    def _steer(self, key: str) -> None:
        focus, snapshot, submit = self._focus, self._feed.snapshots()[0], self._feed.submit
        if submit is None:
            self._say("Only `run` and `watch --control` can change a run.")
        elif focus.picked is None:
            self._say("Pick a node first, with the up and down keys.")
        elif key == "m":
            focus.moving_to = snapshot.x[focus.picked], snapshot.y[focus.picked]
        elif key in ("x", "r"):
            submit(Command(0, "kill" if key == "x" else "revive", snapshot.ids[focus.picked]), self._answered)
        elif focus.moving_to:
            (left, bottom, right, top), (east, north) = snapshot.area, _DIRECTIONS[key]
            step = _STEP_SHARE * (max(right - left, top - bottom) or 1.0)
            x, y = focus.moving_to = focus.moving_to[0] + step * east, focus.moving_to[1] + step * north
            move = Command(0, "move", snapshot.ids[focus.picked], x=x * snapshot.unit, y=y * snapshot.unit)
            submit(move, self._answered)

    def _answered(self, reply: Reply) -> None:
        if reply.status == "refused":
            self._say(f"Refused: {reply.reason}.")

    def _say(self, hint: str) -> None:
        self._hint, self._hint_until = hint, time.monotonic() + _HINT_S
