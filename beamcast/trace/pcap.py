"""The frames of a run on the packet medium, as pcapng for Wireshark. `dissector.lua` reads the payloads."""

import os
import struct
from binascii import crc_hqx
from importlib.resources import files
from pathlib import Path
from typing import BinaryIO, Self

from beamcast.controller.events import AirFrame, FrameSent, InputApplied, PacketDelivered, Started, Subscriptions
from beamcast.errors import InputError
from beamcast.outputs import check_output, may_be_there, open_locked, writing
from beamcast.protocol.address import credential_files
from beamcast.protocol.packets import NANOSECONDS, Payload, addressed
from beamcast.protocol.payloads import decode_message
from beamcast.scenario.resolved import Scenario
from beamcast.text import describe_fields, printable

_LINK_TYPE_TAP, _LINK_TYPE_IP, _PAN, _ALL = 283, 101, 0xBEAC, 0xFFFF
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_COMMENT, _TIME_RESOLUTION = 1, 9
_TAP_FCS, _TAP_RSS = 0, 1
_DATA, _ACK, _ACK_REQUEST = 0x8841, 0x0002, 0x0020
_NOT_A_LOWPAN_FRAME = 0x3F
_HEADER = struct.Struct(">BBHHHHHhIHH")
"""0x3f, version, size, fragment, fragments, orientation, width, level, packet, source and hops."""
_NO_PACKET = 0xFFFF_FFFF
_LONGEST_PAYLOAD, _LONGEST_TEXT, _MOST_NAMED = 2000, 255, 12
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def dissector() -> str:
    return files("beamcast.trace").joinpath("dissector.lua").read_text(encoding="utf-8")


def check_capturable(scenario: Scenario) -> None:
    if not scenario.world.medium:
        raise InputError("--pcap needs the packet medium, as slots have no frames with times; add --mac csma")


class PcapWriter:
    """An observer. The file is not touched until the run has started."""

    def __init__(self, path: str | os.PathLike[str], scenario: Scenario, *, overwrite: bool = False) -> None:
        check_capturable(scenario)
        self._path, self._world = Path(path), scenario.world
        self._may_exist = may_be_there(self._path, overwrite=overwrite)
        check_output(self._path, overwrite=self._may_exist, inputs=(*scenario.files, *credential_files()))
        self._file: BinaryIO | None = None
        self._sequence: dict[str, int] = {}
        self._has_ip = False

    @property
    def subscriptions(self) -> Subscriptions:
        return {
            Started: self._open,
            FrameSent: self._write,
            InputApplied: self._entered,
            PacketDelivered: self._arrived,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with writing(self._path):
                self._file.close()

    def _open(self, _: Started) -> None:
        with writing(self._path):
            file = self._file = open_locked(self._path, "ab" if self._may_exist else "xb", -1)
            file.write(_block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)))
            file.write(_interface(_LINK_TYPE_TAP))

    def _entered(self, event: InputApplied) -> None:
        if (command := event.command).ip and event.nanoseconds is not None:
            self._ip(event.nanoseconds, command.payload, f"sent by {command.node} to {_listed(command.destinations)}")

    def _arrived(self, event: PacketDelivered) -> None:
        if event.ip and event.payload is not None:
            self._ip(round(event.seconds * NANOSECONDS), event.payload, f"delivered at {event.node}")

    def _ip(self, time: int, packet: bytes, comment: str) -> None:
        self._put(b"" if self._has_ip else _interface(_LINK_TYPE_IP), _packet(1, time, packet, printable(comment)))
        self._has_ip = True

    def _put(self, *blocks: bytes) -> None:
        assert self._file is not None
        with writing(self._path):
            self._file.writelines(blocks)

    def _write(self, event: FrameSent) -> None:
        assert event.frame is not None
        frame, tap = event.frame, _option(_TAP_FCS, b"\x01")
        if frame.rssi_dbm:
            tap += _option(_TAP_RSS, struct.pack("<f", max(frame.rssi_dbm.values())))
        body = self._mac_frame(frame, repeat=event.attempts > 1)
        data = struct.pack("<BBH", 0, 0, 4 + len(tap)) + tap + body + _checksum(body)
        self._put(_packet(0, round(frame.end * NANOSECONDS), data, _comment(frame)))

    def _mac_frame(self, frame: AirFrame, *, repeat: bool) -> bytes:
        request, index, to = frame.request, self._world.index, addressed(frame.request.to)
        if frame.is_ack:
            return struct.pack("<HB", _ACK, self._sequence[to[0]])
        number = self._sequence[request.node] = (self._sequence.get(request.node, -1) + (not repeat)) % 256
        acknowledged = len(to) == 1 and self._world.medium is not None and self._world.medium.mac == "csma"
        addresses = _PAN, index[to[0]] if len(to) == 1 else _ALL, index[request.node]
        return struct.pack("<HBHHH", _DATA | _ACK_REQUEST * acknowledged, number, *addresses) + self._payload(frame)

    def _payload(self, frame: AirFrame) -> bytes:
        """A description of the frame, padded to the frame's true size where that has room for it."""
        request, packet = frame.request, frame.request.packet
        beam = (
            round(request.orientation % 360.0 * 100),
            round(request.width * 100),
            round(min(max(request.dbm, -300), 300) * 100),
        )
        about = (
            (packet.id % _NO_PACKET, self._world.index.get(packet.source, _ALL), packet.hops % 2**16)
            if packet
            else (_NO_PACKET, 0, 0)
        )
        head = _HEADER.pack(_NOT_A_LOWPAN_FRAME, 1, request.size, frame.fragment, frame.fragments, *beam, *about)
        message = request.message
        for text in (message.type, _values(message)) if message else ("", ""):
            encoded = printable(text).encode()[:_LONGEST_TEXT].decode(errors="ignore").encode()
            head += bytes([len(encoded)]) + encoded
        return head.ljust(min(frame.size, _LONGEST_PAYLOAD), b"\0")


def _interface(link_type: int) -> bytes:
    return _block(
        _INTERFACE, struct.pack("<HHI", link_type, 0, 0) + _option(_TIME_RESOLUTION, b"\x09") + _option(0, b"")
    )


def _packet(interface: int, time: int, data: bytes, comment: str) -> bytes:
    head = struct.pack("<5I", interface, *divmod(time, 2**32), len(data), len(data))
    return _block(_PACKET, head + _padded(data) + _option(_COMMENT, comment.encode()) + _option(0, b""))


def _values(message: Payload) -> str:
    try:
        return describe_fields(decode_message(message, None))
    except (ValueError, TypeError, AttributeError, RecursionError):  # a host in another language has its own format
        return message.data.hex()


def _comment(frame: AirFrame) -> str:
    request, heard = frame.request, [f"{node} ({dbm:.1f} dBm)" for node, dbm in frame.rssi_dbm.items()]
    text = f"{request.node} to {_listed(addressed(request.to)) or 'all'}: beam {request.width:.4g} degrees wide at "
    text += f"{request.orientation % 360.0:.4g}, {request.dbm:.4g} dBm; heard by {_listed(tuple(heard)) or 'none'}"
    return printable(text + (f"; collided at {_listed(frame.collided)}" if frame.collided else ""))


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED))


def _checksum(body: bytes) -> bytes:
    """ITU-T's CRC-16 with the least significant bit first, which is the standard library's in a mirror."""
    return crc_hqx(body.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _option(code: int, value: bytes) -> bytes:
    """pcapng's options and TAP's fields have one layout."""
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length
