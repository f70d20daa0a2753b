"""What drifting clocks cost under TSCH. Times are nanoseconds.

Two clocks part at up to twice their `drift_ppm`, until a keep-alive brings them together. A receiver must listen for
that long on both sides of the time at which a frame is due. That listening is charged, but the slot keeps its times.
"""

from collections.abc import Sequence

from beamcast.phy.clock import NANOSECONDS, nanoseconds
from beamcast.phy.radio.transceiver import Transceiver
from beamcast.util.phrases import duration, with_prefix

_USUAL_PPM = 20.0


def _parted_by(ppm: float, seconds: float) -> int:
    return nanoseconds(2e-6 * ppm * seconds)


def _worst_ppm(radios: Sequence[Transceiver]) -> float:
    return max(radio.drift_ppm or 0.0 for radio in radios)


def longer_guard(radios: Sequence[Transceiver], sync_seconds: float) -> int:
    """How much longer than the template's a guard must be. Raises ValueError if none is long enough."""
    ppm = _worst_ppm(radios)
    if ppm and not sync_seconds:
        raise ValueError(
            f"clocks that drift by {ppm:g} ppm lose step unless they are synced; "
            "leave out medium.sync_seconds, or set radio.drift_ppm=0"
        )
    return max(_parted_by(ppm, sync_seconds) - radios[0].modulation.timeslot.guard, 0)


def remarks_on_clocks(radios: Sequence[Transceiver], sync_seconds: object) -> list[str]:
    """A remark if keep-alives are set to be so rare that real clocks would lose step."""
    times = radios[0].modulation.timeslot
    if not isinstance(sync_seconds, int | float) or 0.0 < sync_seconds <= times.sync_period / NANOSECONDS:
        return []
    if all(radio.drift_ppm is None for radio in radios):
        in_step = times.guard / _parted_by(_USUAL_PPM, 1.0)
        return [
            f"Clocks do not drift here, so rare syncs are free. Real ones of {_USUAL_PPM:g} ppm would lose step after "
            f"{duration(in_step)}. Set radio.drift_ppm to pay for the longer listening that they need."
        ]
    guard = _parted_by(_worst_ppm(radios), sync_seconds)
    if guard <= times.frame_at:
        return []
    return [
        f"Between syncs, clocks part by up to {with_prefix(guard / NANOSECONDS, 's')}. Receivers pay for listening "
        "that long, but slots do not grow. A real network would need slots that are longer by twice that."
    ]
