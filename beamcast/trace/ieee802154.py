"""Frames as IEEE 802.15.4 has them, behind the TAP header that Wireshark reads."""

import struct
from binascii import crc_hqx

from beamcast.controller.results.events import AirFrame
from beamcast.phy.radio.oqpsk import Oqpsk
from beamcast.phy.world import World
from beamcast.trace.framing import BROADCAST, Framing

# The fields of the IEEE 802.15.4 TAP header
_TAP_FCS = 0
_TAP_RSS = 1
_TAP_CHANNEL = 3
_TAP_FREQUENCY_KHZ = 11
_BAND_OF_CHANNELS_MHZ = (2400.0, 2483.5)
"""The standard's channels 11 to 26 lie here, so in another band their numbers would name wrong frequencies."""

# IEEE 802.15.4: addresses and frame control
_MAC_HEADER = struct.Struct("<HBHHH")
"""Frame control, sequence number, PAN, addressee and sender."""
_PAN = 0xBEAC
_DATA = 0x8841
_COMMAND = 0x8843
_ACK = 0x0002
_ENHANCED_ACK = 0xAA42
"""An acknowledgement of version 2, with a PAN, short addresses and information elements."""
_ACK_REQUEST = 0x0020
_VERSION_2 = 0x2000
_ACK_ELEMENTS = struct.pack("<4H", 0x0F02, 0, 0x3F80, 0)
"""A time correction of 0, the end of the elements, and two bytes that fill the ack's airtime in TSCH."""

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
"""A table that reverses the bits of each byte."""


class Ieee802154Framing(Framing):
    """Gives each frame of one run its headers, its sequence number and its checksum."""

    link_type = Oqpsk.link_type

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._is_version_2 = self._mac.has_enhanced_acks is True
        self._frequency_mhz: float | None = getattr(world.radios[0].hardware, "frequency_mhz", None)
        lowest, highest = _BAND_OF_CHANNELS_MHZ
        self._has_standard_channels = self._frequency_mhz is None or lowest <= self._frequency_mhz <= highest

    def framed(self, frame: AirFrame, payload: bytes, *, repeat: bool) -> bytes:
        # Wireshark takes any data of one byte for broken ZigBee, so such a frame's checksum is declared as data.
        declares_checksum = len(payload) != 1 or frame.is_control
        tap = _tap_field(_TAP_FCS, bytes([declares_checksum]))
        if frame.rssi_dbm:
            tap += _tap_field(_TAP_RSS, struct.pack("<f", max(frame.rssi_dbm.values())))
        if frame.channel is not None and self._has_standard_channels:
            tap += _tap_field(_TAP_CHANNEL, struct.pack("<HB", frame.channel, 0))
        elif self._frequency_mhz is not None:
            tap += _tap_field(_TAP_FREQUENCY_KHZ, struct.pack("<f", 1000.0 * self._frequency_mhz))
        body = self._mac_header(frame, repeat=repeat) + payload
        return struct.pack("<BBH", 0, 0, 4 + len(tap)) + tap + body + _checksum(body)

    def remarks(self, frame: AirFrame) -> list[str]:
        return [] if frame.channel is None or self._has_standard_channels else [f"channel {frame.channel}"]

    def _mac_header(self, frame: AirFrame, *, repeat: bool) -> bytes:
        number = self._sequence_number(frame, repeat=repeat)
        addressee, sender = self._addresses(frame)
        if frame.is_ack and self._is_version_2:
            return _MAC_HEADER.pack(_ENHANCED_ACK, number, _PAN, addressee, sender) + _ACK_ELEMENTS
        if frame.is_ack:
            return struct.pack("<HB", _ACK, number)
        control = _COMMAND if frame.is_control else _DATA
        if self._is_version_2:
            control |= _VERSION_2
        if addressee != BROADCAST and self._mac.acknowledges and not frame.is_control:
            control |= _ACK_REQUEST
        return _MAC_HEADER.pack(control, number, _PAN, addressee, sender)


def _tap_field(code: int, value: bytes) -> bytes:
    return struct.pack("<HH4s", code, len(value), value)


def _checksum(body: bytes) -> bytes:
    """ITU-T's CRC-16 with the least significant bit first, which is the standard library's in a mirror."""
    return crc_hqx(body.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)
