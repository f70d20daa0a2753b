"""How long a TSCH slot is on a radio. Times are nanoseconds."""

from beamcast.phy.clock import NANOSECONDS, nanoseconds
from beamcast.phy.radio.transceiver import Transceiver
from beamcast.util.phrases import rounded_up

_LEAST_ROOM = 3_920_000
"""What a slot needs beside its frame at 250 kbit/s. Stored scenarios of slower radios have slots with only so much."""


def _needed(radio: Transceiver) -> int:
    """The time that a full frame and its acknowledgement take of a slot."""
    times = radio.modulation.timeslot
    return times.frame_at + nanoseconds(radio.airtime(radio.frame_bytes)) + times.ack_at + times.ack_airtime


def _is_lengthened(radio: Transceiver, slot: int) -> bool:
    return nanoseconds(radio.airtime(radio.frame_bytes)) + _LEAST_ROOM <= slot < _needed(radio)


def _enough(radio: Transceiver) -> int:
    return nanoseconds(rounded_up(_needed(radio) / NANOSECONDS, figures=2))


def slot_length(radio: Transceiver, slot_ms: float | None) -> int:
    """The given length, or the radio's own. One that is a little short is lengthened, and any shorter refused."""
    slot = radio.modulation.timeslot.length if slot_ms is None else nanoseconds(slot_ms / 1000.0)
    if slot >= _needed(radio):
        return slot
    if slot_ms is None or _is_lengthened(radio, slot):
        return _enough(radio)
    raise ValueError(
        f"a full frame and its acknowledgement take {_needed(radio) / 1e6:.10g} ms of a slot; "
        "make medium.slot_ms at least that, or radio.frame_bytes smaller"
    )


def remarks_on_slot(radio: Transceiver, slot_ms: object) -> list[str]:
    """A remark if a given slot is lengthened."""
    if not (isinstance(slot_ms, int | float) and _is_lengthened(radio, nanoseconds(slot_ms / 1000.0))):
        return []
    return [
        f"On this radio a full frame and its acknowledgement do not fit into medium.slot_ms = {slot_ms:g}, "
        f"so slots last {_enough(radio) / 1e6:,.10g} ms."
    ]
