"""From the `[medium]` table to the packet medium's settings and defaults."""

from collections.abc import Callable

from beamcast.errors import InputError, suggest
from beamcast.mac.registry import MACS
from beamcast.phy.hardware import FIRST_ORDER, PAPER
from beamcast.phy.transceiver import MAX_BYTES
from beamcast.phy.world import MediumSettings
from beamcast.scenario.schema import ScenarioFile

DEFAULT_TICK_S = 10.0


def with_medium_defaults(file: ScenarioFile, *, protocol: bool) -> ScenarioFile:
    """Fills in the MAC that a node protocol needs, and the real radio that a MAC needs."""
    mac = file.medium.mac or None
    if mac is None and protocol:
        mac = "ideal" if file.radio.model == FIRST_ORDER else "csma"
    if mac is None:
        return file
    radio = file.radio.model_copy(update={"model": file.radio.model or "cc2420"})
    medium = file.medium.model_copy(update={"mac": mac})
    return file.model_copy(update={"medium": medium, "radio": radio})


def build_medium(
    file: ScenarioFile, error: Callable[[str, str], InputError], remark: Callable[[str], None]
) -> MediumSettings | None:
    """The packet medium's settings, checked against the radio and the traffic. None if no MAC is chosen."""
    mac = file.medium.mac
    model = file.radio.model or PAPER
    if mac is None:
        for key in file.medium.given():
            raise error(f"medium.{key}", "this key is for the packet medium; choose --mac ideal or --mac csma")
        return None
    if mac not in MACS:
        raise error("medium.mac", f"there is no MAC {mac!r}; {suggest(mac, MACS)}")
    if model == PAPER:
        raise error("medium.mac", "the paper's radio has no bit rate and no decibels; choose another --radio")
    if model == FIRST_ORDER and mac != "ideal":
        raise error(
            "medium.mac", f"the first-order radio's frames take no time, so it has no {mac}; choose --mac ideal"
        )
    if (file.traffic.bytes or 0) > MAX_BYTES:
        raise error("traffic.bytes", f"on the packet medium a packet has at most {MAX_BYTES:,} bytes")
    if any(table.duty_cycle for table in (file.radio, *file.node)):
        remark(f"duty_cycle is for slots. Under {mac}, the MAC decides when a radio listens.")
    return MediumSettings(mac, file.medium.queue)
