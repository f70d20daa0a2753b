"""Wireshark reads LoRa's captures as LoRaTap, and those of IEEE 802.15.4 in any band."""

import pytest

import beamcast
from beamcast.phy.radio.lora import Lora
from tests.cli.test_packets import tshark
from tests.controller.commands.test_inputs import steered
from tests.mac.support import frames_of
from tests.support import TOP, nodes_at

SLOW = pytest.mark.slow
TAP_BYTES = 15
NOISE_DBM = -117.03
DMAC = f"{TOP / 'examples/dmac.py'}:Dmac"
NEAR_AND_FAR = {"node": nodes_at(a=(0, 0), b=(100, 0), c=(0, 1700)), "traffic": {"concurrent": 0}}


class EveryKind(beamcast.NodeProtocol):
    """Sends short, long and split payloads to a near node, one to a far node, and one that nobody hears."""

    def on_start(self):
        if self.id == "a":
            for size in (0, 1, 23, 24, 239, 300):
                self.transmit(to="b", size=size, width=90, orientation=0.25)
            self.transmit(to="c", size=50, width=360)
            self.transmit(size=50, width=90, orientation=225)


def capture(settings=None, **arguments):
    """The frames of a run, which is captured in the file x."""
    arguments = {"radio": "sx1262", "router": EveryKind, "seconds": 120} | arguments
    return frames_of(NEAR_AND_FAR, settings=settings, pcap="x", **arguments)[1]


def fields(names, *more):
    """What tshark reads in each frame of the file x, by the last word of each field's name."""
    rows = tshark("-r", "x", "-T", "fields", *more, *(f"-e{name}" for name in names.split()))
    return [dict(zip((name.split(".")[-1] for name in names.split()), row, strict=True)) for row in rows]


def dissected(cli, names):
    cli("dissector", "--out", "beamcast.lua")
    return fields(names, "-X", "lua_script:beamcast.lua")


@pytest.mark.parametrize("mac", ["tsch", pytest.param("lpl", marks=SLOW), pytest.param(DMAC, id="dmac", marks=SLOW)])
def test_each_frame_has_its_true_length_and_the_dissector_describes_it(cli, mac):
    frames = capture(mac=mac)
    names = "frame.len frame.comment _ws.malformed _ws.lua.error beamcast.size beamcast.fragment beamcast.type"
    names += " beamcast_link.kind beamcast_link.sender beamcast_link.addressee beamcast_link.sequence"
    bare = Lora(0.0, 255, 0, 7, 125.0, 5, 8, 6.0)
    addresses = {"a": "0x0000", "b": "0x0001", "c": "0x0002", None: "0xffff"}
    numbers = {}
    assert any(frame.is_ack for frame in frames)
    assert any(frame.fragment for frame in frames)
    assert any(frame.is_control for frame in frames) == (mac == DMAC)
    trains = 0
    for frame, row in zip(frames, dissected(cli, names), strict=True):
        request = frame.request
        length = int(row["len"]) - TAP_BYTES
        assert length == 16 + frame.size
        if ", for " in row["comment"]:
            trains += 1
        else:
            assert frame.end - frame.start == pytest.approx(bare.airtime(length))
        assert (row["malformed"], row["error"]) == ("", "")
        assert (row["sender"], row["addressee"]) == (addresses[request.node], addresses[request.to])
        if frame.is_ack:
            assert (row["kind"], row["sequence"], row["size"]) == ("2", numbers[request.to], "")
            continue
        numbers[request.node] = row["sequence"]
        assert (row["kind"], row["type"]) == (("3", request.type) if frame.is_control else ("1", ""))
        assert (row["size"], row["fragment"]) == (str(request.size), str(frame.fragment))
    assert bool(trains) == (mac == "lpl")


def test_without_the_dissector_wireshark_reads_the_channel_and_the_signal(cli):
    frames = capture({"medium.channels": 4}, mac="tsch")
    names = "frame.protocols frame.comment _ws.malformed loratap.channel.frequency loratap.channel.bandwidth"
    names += " loratap.channel.sf loratap.rssi.packet loratap.rssi.max loratap.rssi.current loratap.rssi.snr"
    snrs = []
    assert len({frame.channel for frame in frames}) > 1
    for frame, row in zip(frames, fields(names), strict=True):
        assert (row["protocols"], row["malformed"]) == ("loratap:data", "")
        assert (int(row["frequency"]), row["bandwidth"], row["sf"]) == (869_525_000 + 125_000 * frame.channel, "1", "7")
        snr = int.from_bytes([int(row["snr"])], signed=True) / 4
        snrs.append(snr)
        if not frame.rssi_dbm:
            assert (row["packet"], snr) == ("0", -32)
            continue
        dbm = max(frame.rssi_dbm.values())
        assert [int(row[name]) - 139 for name in ("packet", "max", "current")] == [round(dbm), round(dbm), -117]
        assert snr == pytest.approx(min(dbm - NOISE_DBM, 31.75), abs=0.13)
        assert f"SNR {dbm - NOISE_DBM:.1f} dB" in row["comment"]
    assert {-32, 31.75} < set(snrs)
    assert any(-7.5 < snr < 0 for snr in snrs)


@SLOW
@pytest.mark.parametrize(
    ("settings", "expected", "remark"),
    [
        ({"bandwidth_khz": 500, "spreading_factor": 11, "frequency_mhz": 915}, ("915000000", "4", "11", 16), ""),
        ({"bandwidth_khz": 62.5}, ("869525000", "0", "7", 16), "; bandwidth 62.5 kHz"),
        ({"bandwidth_khz": 203}, ("869525000", "0", "7", 16), "; bandwidth 203 kHz"),
        ({"frequency_mhz": 5800}, ("0", "1", "7", 16), "; frequency 5800 MHz"),
        ({"header_bytes": 0}, ("869525000", "1", "7", 7), ""),
    ],
    ids=str,
)
def test_what_loratap_cannot_hold_is_unknown_there_and_stated_in_the_comment(cli, settings, expected, remark):
    capture({f"radio.{key}": value for key, value in settings.items()}, mac="csma")
    first, *_ = fields("loratap.channel.frequency loratap.channel.bandwidth loratap.channel.sf frame.len frame.comment")
    assert (first["frequency"], first["bandwidth"], first["sf"], int(first["len"]) - TAP_BYTES) == expected
    assert f" dB{remark},beamcast:" in first["comment"]


@SLOW
def test_the_dissector_follows_a_packet_and_an_interfaces_data_has_its_own_link_type(cli):
    udp = bytes.fromhex("4500001c00000000401100000a2c00010a2c00021388138800080000")

    async def script(ask):
        await ask("packet", "a", destinations=("b",), payload=udp, ip=True)
        await ask("step")
        await ask("ethernet", "a", payload=bytes(6 * [255] + 6 * [2]) + b"\x08\x00" + udp)

    steered(NEAR_AND_FAR, script, radio="sx1262", router="flood", mac="csma", ticks=2, pcap="x")
    rows = dissected(cli, "frame.protocols _ws.malformed beamcast.packet beamcast.source udp.dstport")
    assert not any(row["malformed"] for row in rows)
    assert {row["protocols"].split(":")[0] for row in rows if row["dstport"] == "5000"} == {"raw", "eth"}
    on_the_air = [row for row in rows if row["protocols"].startswith("loratap")]
    assert {(row["packet"], row["source"]) for row in on_the_air} == {("0", "0x0000"), ("1", "0x0000")}


@SLOW
@pytest.mark.parametrize(
    ("mac", "mhz", "khz"), [("tsch", None, ""), ("tsch", 2450, ""), ("csma", 2425, 2425e3), ("tsch", 868.3, 868.3e3)]
)
def test_an_amplified_radio_has_channels_of_2_4_ghz_only_in_that_band(cli, mac, mhz, khz):
    frames = capture({"radio.frequency_mhz": mhz} if mhz else None, radio="nrf21540", mac=mac, seconds=5)
    rows = fields("_ws.malformed wpan.fcs_ok wpan-tap.ch_num wpan-tap.ch_freq wpan-tap.rss frame.comment")
    assert any(frame.rssi_dbm for frame in frames)
    for frame, row in zip(frames, rows, strict=True):
        assert (row["malformed"], row["fcs_ok"]) == ("", "1")
        assert (row["ch_freq"] and float(row["ch_freq"])) == khz
        assert row["ch_num"] == ("" if khz else str(frame.channel))
        assert (f"; channel {frame.channel}" in row["comment"]) == (mhz == 868.3)
        if frame.rssi_dbm:
            assert float(row["rss"]) == pytest.approx(max(frame.rssi_dbm.values()), abs=0.01)
