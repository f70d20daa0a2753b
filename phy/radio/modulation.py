"""How a radio puts bits on the air: for how long, with what pauses, and what a receiver needs to decode them.

MACs, kernels, routers and captures ask a `Modulation` for all of that. `oqpsk.py` has IEEE 802.15.4's, and
`lora.py` has LoRa's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from beamcast.phy.arrays import Floats


@dataclass(frozen=True)
class AccessTimes:
    """The nanoseconds that a radio takes to get the channel, and to have a frame acknowledged."""

    channel_check: int
    turnaround: int
    """How long a radio takes to change between listening and sending."""
    backoff_unit: int
    ack_airtime: int
    ack_wait: int
    """For how long a sender listens for an acknowledgement, from the end of its frame."""


@dataclass(frozen=True)
class WakeupTimes:
    """The nanoseconds that low-power listening takes."""

    period: int
    """The default time between a node's wake-ups."""
    check: int
    """The checks of the channel that a node makes when it wakes, and before it sends."""
    gap: int
    """The pause between two copies of a frame."""
    guard: int
    """How long before a receiver's known wake-up a sender starts."""
    guard_copies: int
    """How many copies of its frame it starts earlier still, as it knows the wake-up only to within one."""
    false_wakeup: int
    """For how long a node listens if it wakes to a signal and gets no frame."""
    burst_wait: int
    """For how long a node listens for the next frame of a burst."""
    access: AccessTimes
    """The backoffs and acknowledgements that go with these."""


@dataclass(frozen=True)
class Timeslot:
    """TSCH's timeslot template, in nanoseconds, with the rules of its channels."""

    length: int
    """The default length of a slot, unless a full frame and its acknowledgement need more."""
    sync_period: int
    """The default time between keep-alives."""
    listen_from: int
    """When a receiver wakes, from the start of the slot."""
    frame_at: int
    """When a frame starts, from the start of the slot."""
    idle_cell: int
    """For how long a receiver listens in a cell in which nothing comes."""
    ack_listen_from: int
    """When a sender starts to listen for an acknowledgement, from the end of its frame."""
    ack_at: int
    """When an acknowledgement starts, from the end of the frame."""
    ack_airtime: int
    ack_wait: int
    """For how long a sender listens for an acknowledgement."""
    capture_db: float
    """The lead that a frame needs over the sum of the others that start with it."""
    hopping: tuple[int, ...]
    """The channels, in the order in which they are visited."""
    channels: int
    """How many of those it uses by default."""

    @property
    def guard(self) -> int:
        """How long before a frame is due its receiver listens."""
        return self.frame_at - self.listen_from


@dataclass(frozen=True)
class Modulation(ABC):
    """One kind of physical layer, at one bit rate and frame size. Sizes are bytes of payload."""

    bit_rate: float
    frame_bytes: int
    """The most payload that one frame holds."""
    header_bytes: int
    """What each frame adds to its payload."""

    busy_db: ClassVar[float]
    """The default power at which a channel counts as busy, against the sensitivity."""
    lock_sinr: ClassVar[float]
    """The SINR that a frame needs at its start for a receiver to lock on it."""
    safe_sinr: ClassVar[float]
    """The SINR from which a schedule may count on a frame's arrival."""
    clean_sinr: ClassVar[float]
    """The SINR from which no bit is ever wrong."""
    has_threshold: ClassVar[bool] = False
    """Whether a signal below the sensitivity counts as none, so that it is neither received nor a rival."""
    link_type: ClassVar[int]
    """The link type of its frames in a capture file."""

    @property
    @abstractmethod
    def noise_db(self) -> float:
        """The default noise floor, against the sensitivity."""

    @property
    def capture_db(self) -> float | None:
        """The lead that a frame needs over the sum of all others; None if only its SINR counts."""
        return None

    @property
    def lock_delay(self) -> int | None:
        """The nanoseconds into a frame at which a receiver locks on it, even if it must give up another for that.

        Rivals do no harm before then. With None, it locks at a frame's start, and only if it is free.
        """
        return None

    @property
    def timer_scale(self) -> float:
        """How many times longer a protocol's timers should be than those that suit IEEE 802.15.4."""
        return 1.0

    def frames(self, size: int) -> int:
        """The number of frames that a payload takes."""
        return -(-size // self.frame_bytes) or 1

    @abstractmethod
    def airtime(self, size: int) -> float:
        """The seconds that all frames of a payload take."""

    @abstractmethod
    def gap_after(self, size: int) -> int:
        """The nanoseconds for which a sender pauses after a frame."""

    @abstractmethod
    def bit_error_rate(self, sinr: Floats) -> Floats:
        """The chance that a bit is wrong, at each of these ratios of signal to interference and noise."""

    @property
    @abstractmethod
    def access(self) -> AccessTimes:
        """The times of a MAC that checks the channel before it sends."""

    @property
    @abstractmethod
    def wakeup(self) -> WakeupTimes:
        """The times of a MAC that wakes periodically to check the channel."""

    @property
    @abstractmethod
    def timeslot(self) -> Timeslot:
        """The times of a MAC that has slots."""
