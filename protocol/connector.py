"""What an endpoint needs to connect to one run: the broker's address, the run's name and the time limits."""

from dataclasses import dataclass

from beamcast.protocol import topics
from beamcast.protocol.address import Address
from beamcast.protocol.endpoint import Endpoint, Timing
from beamcast.protocol.mqtt import Connection


@dataclass(frozen=True)
class Connector:
    """Makes connections to one run on one broker."""

    address: Address
    run: str
    timing: Timing

    @classmethod
    def at(cls, url: str, run: str, timing: Timing) -> "Connector":
        return cls(Address.parse(url), topics.checked_run_name(run), timing)

    def connection(self, endpoint: Endpoint, *, patient: bool) -> Connection:
        return Connection(self.address, topics.prefix(self.run), endpoint, wait=self.timing.wait, patient=patient)
