"""What every MAC has: a bounded queue at each node, and payloads split into frames and joined again."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import numpy as np

from beamcast.mac.frames import MacFrame, SendOutcome
from beamcast.phy.geometry import sector_centres
from beamcast.phy.radios import Radios


class UpperLayer(Protocol):
    """Whom a MAC serves."""

    def receive(self, frame: MacFrame, nodes: list[int]) -> None:
        """A whole payload has arrived at these nodes."""

    def confirm(self, frame: MacFrame, outcome: SendOutcome) -> None:
        """The MAC has finished with a payload."""


class Mac(ABC):
    """The medium access control of all nodes. Nodes are numbers here, and times are nanoseconds.

    A subclass is told when a frame is at the head of a node's queue. It gets the frame on the air through `radios`,
    hands it to `pass_up` with the nodes that received it, and then calls `done`.
    """

    radios_class: ClassVar[Any]
    """The kind of `Radios` that this MAC drives."""

    def __init__(self, radios: Radios, upper: UpperLayer, queue_limit: int) -> None:
        self.radios = radios
        self.clock = radios.queue
        self.backlog = 0
        """How many transmissions wait or are under way, at all nodes together."""
        self._upper = upper
        self._queue_limit = queue_limit
        self._queues: list[deque[MacFrame]] = [deque() for _ in radios.transceivers]

    # What a subclass does

    @abstractmethod
    def send(self, frame: MacFrame) -> None:
        """Gets a frame on the air, and then calls `done`."""

    def on_switch_off(self, node: int) -> None:  # noqa: B027 - a MAC need not have this
        """Forgets what a node was doing, as it has been switched off."""

    # What a subclass calls

    def is_current(self, frame: MacFrame) -> bool:
        """Whether a frame is still at the head of its queue. It is not if its sender has been switched off."""
        queue = self._queues[frame.sender]
        return bool(queue) and queue[0] is frame

    def ack_for(self, frame: MacFrame, node: int) -> MacFrame:
        """A node's acknowledgement of a frame.

        It is aimed back, with the nearest that the node's radio has to the frame's width and level. So a link that
        needs a beam works both ways.
        """
        radio = self.radios.transceivers[node]
        width = min(max(frame.width, radio.min_beamwidth), radio.max_beamwidth)
        orientation = self.radios.propagation.bearing(node, frame.sender)
        if radio.sectors:
            each = 360.0 / radio.sectors
            count = max(int(width / each + 1e-9), 1)
            width = count * each
            orientation = float(sector_centres(np.array(orientation), radio.sectors))
            if count % 2 == 0:
                orientation += each / 2.0
        dbm = next((level for level in radio.levels if level >= frame.dbm), radio.highest_dbm)
        return MacFrame(node, frozenset([frame.sender]), 0, orientation, width, dbm)

    def pass_up(self, frame: MacFrame, nodes: list[int]) -> None:
        """Hands a frame to the nodes that received it. A repeat counts once, and a payload only when it is whole."""
        if frame.has_this:
            nodes = [node for node in nodes if node not in frame.has_this]
        if frame.has_earlier is not None:
            nodes = [node for node in nodes if node in frame.has_earlier]
        frame.has_this.update(nodes)
        if nodes and frame.fragment == frame.fragments - 1:
            self._upper.receive(frame, nodes)

    def done(self, frame: MacFrame, outcome: SendOutcome) -> None:
        """Finishes with a frame, and goes on to the next. One that fails takes the rest of its payload with it."""
        queue = self._queues[frame.sender]
        if not queue or queue[0] is not frame:
            return  # it took the last of the sender's battery
        if outcome == "sent" and frame.fragment + 1 < frame.fragments:
            frame.next_fragment()
        else:
            queue.popleft()
            self.backlog -= 1
            self._upper.confirm(frame, outcome)
        if queue:
            self.send(queue[0])

    # What the layer above calls

    def submit(self, frame: MacFrame) -> None:
        """Queues a transmission at its sender."""
        queue = self._queues[frame.sender]
        if len(queue) >= self._queue_limit:
            self._upper.confirm(frame, "queue-full")
            return
        most_bytes = self.radios.transceivers[frame.sender].frame_bytes
        if frame.size > most_bytes:
            frame.split(most_bytes)
        queue.append(frame)
        self.backlog += 1
        if len(queue) == 1:
            self.send(frame)

    def is_full(self, node: int) -> bool:
        return len(self._queues[node]) >= self._queue_limit

    def queued(self) -> Iterator[MacFrame]:
        """The transmissions that any node has yet to finish."""
        if self.backlog:
            for queue in self._queues:
                yield from queue

    def switch_off(self, node: int) -> None:
        """Empties the queue of a node that has been switched off."""
        self.backlog -= len(self._queues[node])
        self._queues[node].clear()
        self.on_switch_off(node)
