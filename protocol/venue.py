"""Where a run's parties meet."""

from dataclasses import dataclass

from beamcast.protocol import topics
from beamcast.protocol.address import Address
from beamcast.protocol.mqtt import Link
from beamcast.protocol.party import Party, Timing


@dataclass(frozen=True)
class Venue:
    address: Address
    run: str
    timing: Timing

    @classmethod
    def at(cls, url: str, run: str, timing: Timing) -> "Venue":
        return cls(Address.parse(url), topics.checked_run_name(run), timing)

    def link(self, party: Party, *, patient: bool) -> Link:
        return Link(self.address, topics.prefix(self.run), party, wait=self.timing.wait, patient=patient)
