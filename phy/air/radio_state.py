"""One radio's power state on the packet medium: whether it is awake, for how long it has been, and what that draws."""

from beamcast.phy.clock import NANOSECONDS, EventQueue
from beamcast.phy.energy.battery import LISTEN, SLEEP, TRANSMIT
from beamcast.phy.energy.by_event import ClockedBattery
from beamcast.phy.radio.mac_costs import OnTime
from beamcast.phy.radio.transceiver import SHORTEST_SLEEP, Transceiver


class RadioState:
    """Charges one radio's battery for the time in each state. The radio starts switched off."""

    def __init__(self, queue: EventQueue, radio: Transceiver, battery: ClockedBattery) -> None:
        self.listens = False
        """Whether the radio listens when it does not send. Otherwise it sleeps."""
        self._queue = queue
        self._radio = radio
        self._battery = battery
        self._listen_watts = sum(radio.idle_watts(1.0))
        self._sleep_watts = sum(radio.idle_watts(0.0))
        self._steady_share = 0.0
        self._awake = 0.0
        self._counted_until = 0
        self._on_until = -SHORTEST_SLEEP - 1

    def seconds_awake(self) -> float:
        self._count()
        return max(self._awake, 0.0) / NANOSECONDS

    def switch_on(self) -> None:
        """The radio starts out listening."""
        self._count()
        self.listens = True
        self._battery.idle_as(LISTEN, self._listen_watts)

    def switch_off(self) -> None:
        self.wake_steadily(OnTime())
        self.listens = False

    def listen(self) -> None:
        if not self.listens:
            self._count()
            self.listens = True
            self._battery.idle_as(LISTEN, self._listen_watts)
            self._wake(LISTEN, self._queue.now)

    def sleep(self) -> None:
        if self.listens:
            if self._queue.now > self._counted_until:
                self._on_until = self._queue.now
            self._count()
            self.listens = False
            self._battery.idle_as(SLEEP, self._sleep_watts)

    def has_sent(self, airtime: int) -> None:
        """Notes a frame that has just ended, for which a sleeping radio has woken."""
        if not self.listens:
            self._awake += airtime
            self._wake(TRANSMIT, self._queue.now - airtime)
            self._on_until = self._queue.now

    def wake_steadily(self, each_second: OnTime) -> None:
        """Charges periodic wake-ups as a steady drain from now on. Any sending in them is at the highest level."""
        self._count()
        radio = self._radio
        self._steady_share = each_second.listening + each_second.sending
        drains = {
            LISTEN: each_second.listening * self._listen_watts + each_second.wakeups * radio.wake_joules,
            TRANSMIT: each_second.sending * radio.transmit_watts(radio.highest_dbm),
            SLEEP: -self._steady_share * self._sleep_watts,
        }
        self._battery.drain_steadily({column: watts for column, watts in drains.items() if watts}, each_second.sending)

    def skip_wakeup(self, listening: int) -> None:
        """Takes one periodic wake-up of this length out of the steady drain, as the radio did something else."""
        seconds = listening / NANOSECONDS
        self._awake -= listening
        self._battery.refund(LISTEN, seconds * self._listen_watts + self._radio.wake_joules)
        self._battery.pay(SLEEP, seconds * self._sleep_watts)

    def _wake(self, column: int, time: int) -> None:
        if self._radio.wake_joules and time - self._on_until > SHORTEST_SLEEP:
            self._battery.pay(column, self._radio.wake_joules)

    def _count(self) -> None:
        now = self._queue.now
        self._awake += (now - self._counted_until) * (self._steady_share + self.listens)
        self._counted_until = now
