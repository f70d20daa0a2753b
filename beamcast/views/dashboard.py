"""The live dashboard: draws whatever it is shown, on its own clock, and acts on keys."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from beamcast.emulation.pace import Pace
from beamcast.monitoring.snapshot import Snapshot
from beamcast.views.layout import Focus, screen
from beamcast.views.terminal import Terminal
from beamcast.views.theme import Theme

_FRAME_S = 0.08
_BUSY_SHARE = 0.07
"""The most of the time that drawing takes from a run that is going flat out."""


class Feed:
    """What a dashboard shows. A replay and a watcher change the keys."""

    keys: tuple[tuple[str, str], ...] = (("space", "pause"), ("s", "step"), ("+ -", "speed"))

    def __init__(self, snapshots: Callable[[], Sequence[Snapshot]], pace: Pace) -> None:
        self.snapshots, self.pace = snapshots, pace

    def status(self) -> str:
        pace = self.pace
        if pace.waiting:
            return "waiting for the router"
        return "paused" if pace.paused else "flat out" if pace.speed is None else f"{pace.speed:g} ticks/s"

    def press(self, key: str) -> None:
        pace = self.pace
        actions = {" ": pace.toggle, "s": pace.step, "+": pace.faster, "=": pace.faster, "-": pace.slower}
        actions.get(key, lambda: None)()


class Dashboard:
    def __init__(self, feed: Feed, leave: Callable[[], object]) -> None:
        self._feed, self._leave = feed, leave
        self._theme, self._focus = Theme.of_terminal(), Focus()
        self._redraw = asyncio.Event()

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        with Terminal(self._press) as terminal:
            drawing = asyncio.create_task(self._keep_drawing(terminal))
            drawing.add_done_callback(lambda task: task.cancelled() or self._leave())
            try:
                yield
            finally:
                if not drawing.cancel():
                    drawing.result()

    async def _keep_drawing(self, terminal: Terminal) -> None:
        pick = self._theme.either("↑↓", "j k")
        keys = (*self._feed.keys, (pick, "pick node"), ("z", "zoom"), ("q", "quit"))
        while True:
            began, pace = time.thread_time(), self._feed.pace
            terminal.show(
                screen(self._feed.snapshots(), terminal.size, self._theme, self._focus, self._feed.status(), keys)
            )
            hurried = not pace.paused and (pace.speed is None or pace.speed > 20)
            self._redraw.clear()
            try:
                async with asyncio.timeout(
                    max((time.thread_time() - began) / (_BUSY_SHARE if hurried else 0.4), _FRAME_S)
                ):
                    await self._redraw.wait()
            except TimeoutError:
                pass

    def _press(self, key: str) -> None:
        key, focus = key.lower(), self._focus
        if key == "q":
            self._leave()
        elif key == "z":
            focus.zoom = focus.zoom * 2 if focus.zoom < 8 else 1.0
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
