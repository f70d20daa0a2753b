"""Shows another process's run. Pausing holds the picture, never the run."""

from typing import Any

from beamcast.emulation.listeners import Watcher
from beamcast.emulation.pace import Pace
from beamcast.monitoring.snapshot import Snapshot
from beamcast.protocol.fields import reader_for
from beamcast.views.dashboard import Feed


class WatchFeed(Feed):
    keys = (("space", "hold picture"), ("s", "renew it"))

    def __init__(self, wait: float) -> None:
        super().__init__(lambda: [snapshot for snapshot in (self._held or self.latest,) if snapshot], Pace(1.0))
        self.watcher = Watcher(wait, self._take)
        self.latest: Snapshot | None = None
        self._held: Snapshot | None = None

    def _take(self, plain: dict[str, Any]) -> None:
        self.latest = reader_for(Snapshot)(plain)

    @property
    def over(self) -> bool:
        return self.watcher.over

    def status(self) -> str:
        if self.latest and self.latest.ended:
            return "ended"
        return "held" if self._held else "no word" if self.watcher.silence > 3.0 else "watching"

    def press(self, key: str) -> None:
        if key in (" ", "s"):
            self._held = None if key == " " and self._held else self.latest
