"""Shows another process's run. Without a remote, pausing holds the picture, and never the run."""

from typing import Any

from beamcast.emulation.listeners import Watcher
from beamcast.emulation.pace import Pace, neighbouring_speed
from beamcast.monitoring.snapshot import Snapshot
from beamcast.protocol.fields import reader_for
from beamcast.protocol.messages import Command
from beamcast.views.dashboard import Feed, Submit, real_time


class WatchFeed(Feed):
    def __init__(self, wait: float) -> None:
        super().__init__(lambda: [snapshot for snapshot in (self._held or self.latest,) if snapshot], Pace(1.0))
        self.keys = (("space", "hold picture"), ("s", "renew it"))
        self.watcher = Watcher(wait, self._take)
        self.latest: Snapshot | None = None
        self._held: Snapshot | None = None

    def take_control(self, submit: Submit) -> None:
        self.submit, self.keys = submit, Feed.keys

    def _take(self, plain: dict[str, Any]) -> None:
        self.latest = reader_for(Snapshot)(plain)

    @property
    def over(self) -> bool:
        return self.watcher.over

    def status(self) -> str:
        latest, role = self.latest, "in control" if self.submit else "watching"
        if latest and latest.ended:
            return "ended"
        if self._held or self.watcher.silence > 3.0 or not latest:
            return "held" if self._held else "no word"
        if latest.paused or latest.lag is not None:
            return f"{role}, {'paused' if latest.paused else real_time(latest.lag or 0.0)}"
        return role

    def press(self, key: str) -> None:
        if self.submit and self.latest:
            if command := _command_for(key, self.latest):
                self.submit(command, lambda reply: None)
        elif key in (" ", "s"):
            self._held = None if key == " " and self._held else self.latest


def _command_for(key: str, latest: Snapshot) -> Command | None:
    if key in ("+", "=", "-"):
        speed = latest.speed if latest.lag is None else 1.0 / (latest.seconds_per_tick or 1.0)
        return Command(0, "speed", amount=neighbouring_speed(speed, faster=key != "-") or 0.0)
    return {" ": Command(0, "resume" if latest.paused else "pause"), "s": Command(0, "step")}.get(key)
