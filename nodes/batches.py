"""A host's side of the packet medium: it has its nodes handle each batch of events once, however often that comes."""

from collections.abc import Callable
from typing import Any

from beamcast.errors import RouterError, traceback_of
from beamcast.nodes.station import Station, Stations
from beamcast.protocol.codec import Junk
from beamcast.protocol.messages import Actions, Events
from beamcast.protocol.packets import Failure

Deliver = Callable[..., None]
"""Takes a node's id, a function and its arguments, and has that node's agent call it."""


class Batches:
    def __init__(self, stations: Stations, answer: Callable[[Actions], None]) -> None:
        self.stations, self._send = stations, answer
        self._number, self._left = -1, 0
        self._answer: Actions | None = None

    def take(self, batch: Events, deliver: Deliver) -> None:
        if batch.batch == self._number and self._answer:
            self._send(self._answer)
        if batch.batch <= self._number or self._left:
            return
        try:
            jobs = list(self.stations.jobs(batch.now, batch.events))
        except (LookupError, ValueError):
            raise Junk("an Events that does not fit this host's nodes") from None
        self._number, self._left, self._answer = batch.batch, len(jobs), None
        for job in jobs:
            deliver(job[0].id, self._run, *job)

    def _run(self, station: Station, *job: Any) -> None:
        try:
            self.stations.run(station, *job)
        except RouterError as error:
            self.stations.actions.append(Failure(station.id, str(error), traceback_of(error.__cause__)))
        self._left -= 1
        if not self._left:
            self._answer = Actions(self._number, tuple(self.stations.actions))
            self._send(self._answer)
