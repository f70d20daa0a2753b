"""LoRa's frames, behind version 0 of the LoRaTap header that Wireshark reads.

LoRa has no link layer of its own, so a frame's `header_bytes` hold a header that `dissector.lua` reads.
"""

import struct

from beamcast.controller.results.events import AirFrame
from beamcast.phy.radio.chips import LoraChip
from beamcast.phy.radio.lora import Lora
from beamcast.phy.world import World
from beamcast.trace.framing import Framing

_TAP = struct.Struct(">BxHIBBBBBbB")
"""Version, length, hertz, bandwidth, spreading factor, the packet's, highest and present RSSI, SNR and sync word."""
_SYNC_WORD = 0xBE
"""Wireshark reads 0x34 as LoRaWAN. With 0x12, the dissector would claim the frames of other private networks."""
_UNKNOWN = 0
_MOST_HERTZ = 2**32 - 1
_BANDWIDTH_STEP_KHZ = 125.0
_LOWEST_DBM = -139
_MOST_RSSI = 254
"""Later versions of Wireshark read 255 as no value."""
_SNR_STEPS_A_DB = 4
_LOWEST_SNR = -128
_HIGHEST_SNR = 127

_LINK_HEADER = struct.Struct(">BBBHH")
"""The header's length with its padding, the kind of frame, the sequence number, the addressee and the sender."""
_DATA = 1
_ACK = 2
_CONTROL = 3


class LoraTapFraming(Framing):
    """Gives each frame of one run a LoRaTap header, and a link header with its addresses and its sequence number."""

    link_type = Lora.link_type

    def __init__(self, world: World) -> None:
        super().__init__(world)
        chip = world.radios[0].hardware
        assert isinstance(chip, LoraChip)
        self._chip = chip
        self._header_bytes = max(chip.header_bytes, _LINK_HEADER.size)
        steps, rest = divmod(chip.bandwidth_khz, _BANDWIDTH_STEP_KHZ)
        self._bandwidth_steps = _UNKNOWN if rest else int(steps)

    def framed(self, frame: AirFrame, payload: bytes, *, repeat: bool) -> bytes:
        number = self._sequence_number(frame, repeat=repeat)
        header = _LINK_HEADER.pack(self._header_bytes, _kind(frame), number, *self._addresses(frame))
        return self._tap(frame) + header.ljust(self._header_bytes, b"\0") + payload

    def remarks(self, frame: AirFrame) -> list[str]:
        remarks = []
        if frame.rssi_dbm:  # the field ends at 32 dB, and Wireshark 4.0 shows it without its sign
            signal_dbm, noise_dbm = self._strongest(frame)
            remarks.append(f"SNR {signal_dbm - noise_dbm:.1f} dB")
        if self._bandwidth_steps == _UNKNOWN:
            remarks.append(f"bandwidth {self._chip.bandwidth_khz:g} kHz")
        if self._hertz(frame) > _MOST_HERTZ:
            remarks.append(f"frequency {self._hertz(frame) / 1e6:.9g} MHz")
        return remarks

    def _tap(self, frame: AirFrame) -> bytes:
        hertz = self._hertz(frame)
        channel = hertz if hertz <= _MOST_HERTZ else _UNKNOWN, self._bandwidth_steps, self._chip.spreading_factor
        return _TAP.pack(0, _TAP.size, *channel, *self._signal(frame), _SYNC_WORD)

    def _hertz(self, frame: AirFrame) -> int:
        """A frame's carrier. Channels lie one bandwidth apart, from the radio's frequency up."""
        assert self._chip.frequency_mhz is not None
        return round(1e6 * self._chip.frequency_mhz + 1e3 * self._chip.bandwidth_khz * (frame.channel or 0))

    def _signal(self, frame: AirFrame) -> tuple[int, int, int, int]:
        """The three fields of RSSI and that of SNR. They are at their lowest for a frame that nobody received.

        The present RSSI is the noise floor. Below that floor, LoRaTap would count the packet's in quarters of a dB,
        but Wireshark always reads whole ones. So it has those, and the highest RSSI is right for either reader.
        """
        if not frame.rssi_dbm:
            return 0, 0, 0, _LOWEST_SNR
        signal_dbm, noise_dbm = self._strongest(frame)
        snr = _within(_SNR_STEPS_A_DB * (signal_dbm - noise_dbm), _LOWEST_SNR, _HIGHEST_SNR)
        return _rssi(signal_dbm), _rssi(signal_dbm), _rssi(noise_dbm), snr

    def _strongest(self, frame: AirFrame) -> tuple[float, float]:
        """The signal and the noise floor in dBm, at the receiver where a frame was strongest."""
        node = max(frame.rssi_dbm, key=frame.rssi_dbm.__getitem__)
        return frame.rssi_dbm[node], self._world.transceivers[self._world.index[node]].noise_dbm


def _kind(frame: AirFrame) -> int:
    if frame.is_ack:
        return _ACK
    return _CONTROL if frame.is_control else _DATA


def _rssi(dbm: float) -> int:
    return _within(dbm - _LOWEST_DBM, 0, _MOST_RSSI)


def _within(value: float, lowest: int, highest: int) -> int:
    return round(min(max(value, lowest), highest))
