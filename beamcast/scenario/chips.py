"""From a chip's preset and the user's keys to all of its figures, and remarks on keys that mislead."""

from collections.abc import Iterator
from typing import Any

from beamcast.phy.radio import lora
from beamcast.phy.radio.bands import band_of, free_space_loss_db
from beamcast.phy.radio.chips import Chip
from beamcast.phy.radio.presets import CHIPS, LORA_CHIPS
from beamcast.phy.world import World
from beamcast.scenario.schema import ScenarioFile
from beamcast.scenario.traffic import Error
from beamcast.util.phrases import percent

_EXPONENT = 3.0
_CONTRADICTION_DB = 3.0
"""A noise floor gets a remark if it is this far from the one that the sensitivity implies."""


def chip_values(given: dict[str, Any], place: str, error: Error) -> dict[str, Any]:
    """The given keys of a chip, with the defaults of its model and those that follow from other keys."""
    model = given["model"]
    values: dict[str, Any] = {"path_loss_exponent": _EXPONENT} | CHIPS[model] | given
    if "frequency_mhz" in values:
        values.setdefault("reference_loss_db", free_space_loss_db(values["frequency_mhz"]))
    if model in LORA_CHIPS:
        values = _lora_defaults(values) | values
        _check_frame(values, place, error)
    _check_currents(values, place, error)
    return values | {"levels": [[float(dbm), float(current)] for dbm, current in values["levels"]]}


def _lora_defaults(values: dict[str, Any]) -> dict[str, Any]:
    defaults: dict[str, Any] = {
        "sensitivity_dbm": lora.sensitivity_dbm(values["spreading_factor"], values["bandwidth_khz"]),
        "frame_bytes": lora.MOST_BYTES - values["header_bytes"],
    }
    band = band_of(values["frequency_mhz"])
    if band:
        defaults |= {"max_eirp_dbm": band.max_eirp_dbm, "airtime_limit": band.airtime_limit}
    return defaults


def _check_frame(values: dict[str, Any], place: str, error: Error) -> None:
    header = values["header_bytes"]
    holds = f"a LoRa frame holds {lora.MOST_BYTES} bytes"
    if header >= lora.MOST_BYTES:
        raise error(place, f"{holds}, so a header of {header:,} leaves no room for a payload")
    if header + values["frame_bytes"] > lora.MOST_BYTES:
        raise error(place, f"{holds}, so with a header of {header} frame_bytes is at most {lora.MOST_BYTES - header}")


def _check_currents(values: dict[str, Any], place: str, error: Error) -> None:
    for dbm, current in values["levels"]:
        if abs(dbm) > 200 or current <= 0:
            raise error(place, f"the level [{dbm:g}, {current:g}] is impossible; write each as [dBm, mA]")
    if len({dbm for dbm, _ in values["levels"]}) < len(values["levels"]):
        raise error(place, "levels lists one dBm figure twice")
    if values["sleep_ma"] > values["receive_ma"]:
        raise error(place, f"sleep_ma {values['sleep_ma']:g} is above receive_ma {values['receive_ma']:g}")


def remarks_on_chips(file: ScenarioFile, world: World) -> Iterator[str]:
    """Remarks on keys that contradict each other, or that mean something else than their user may think."""
    for radio in dict.fromkeys(world.radios):
        if isinstance(radio.hardware, Chip):
            yield from _on_noise(radio.hardware, radio.model)
    if world.radios[0].model not in LORA_CHIPS:
        return
    if any(table.duty_cycle for table in (file.radio, *file.node)) and not world.medium:
        yield (
            "duty_cycle is the share of idle time for which a radio listens. "
            "The share of an hour for which the law lets it send is radio.airtime_limit."
        )
    if file.radio.frequency_mhz is not None and (file.radio.max_eirp_dbm is None or file.radio.airtime_limit is None):
        yield from _on_band(file.radio.frequency_mhz)


def _on_noise(chip: Chip, model: str) -> Iterator[str]:
    implied = chip.sensitivity_dbm + chip.modulation.noise_db
    if chip.noise_dbm is None or abs(chip.noise_dbm - implied) <= _CONTRADICTION_DB:
        return
    remark = (
        f"noise_dbm {chip.noise_dbm:g} contradicts sensitivity_dbm {chip.sensitivity_dbm:.4g}, "
        f"which implies a noise floor of {implied:.4g} for the {model}'s modulation."
    )
    if model in LORA_CHIPS:
        yield f"{remark} Only the sensitivity decides which frames arrive."
    elif chip.noise_dbm > implied:
        yield (
            f"{remark} Where frames collide, the noise decides, so links that routers count on may lose every frame. "
            "For a radio that receives below the noise, choose --radio sx1262."
        )
    else:
        yield f"{remark} Where frames collide, the noise decides, so frames also arrive below the sensitivity."


def _on_band(frequency_mhz: float) -> Iterator[str]:
    band = band_of(frequency_mhz)
    keys = "radio.max_eirp_dbm and radio.airtime_limit"
    if band is None:
        yield f"beamcast knows no law for {frequency_mhz:g} MHz, so only {keys} limit power and airtime."
        return
    airtime = f"{percent(band.airtime_limit)} of any hour" if band.airtime_limit else "any airtime"
    yield (
        f"At {frequency_mhz:g} MHz, {band.region} allows {band.max_eirp_dbm:g} dBm of EIRP and {airtime}. "
        f"Those are the defaults of {keys}."
    )
