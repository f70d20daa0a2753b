"""Every MAC takes its times from the radio, and under tsch clocks can drift."""

import pytest

import beamcast
from tests.mac.support import PAIR, frames_of, milliwatts
from tests.support import nodes_at

RADIOS = {
    "cc2420": ({"model": "cc2420"}, 11 * 8 / 250_000),
    "slow": ({"model": "cc2420", "bit_rate": 1200}, 11 * 8 / 1200),
    "fast": ({"model": "nrf52840", "bit_rate": 2e6}, 11 * 8 / 2e6),
    "nrf21540": ({"model": "nrf21540"}, 11 * 8 / 250_000),
    "sf5": ({"model": "sx1262", "spreading_factor": 5, "bandwidth_khz": 500}, 0.003920),
    "sf7": ({"model": "sx1262"}, 0.051456),
    "sf12": ({"model": "sx1262", "spreading_factor": 12}, 1.318912),
    "long preamble": ({"model": "sx1262", "preamble_symbols": 1000, "header_bytes": 0}, 1.041664),
}
"""Each radio with the seconds of its shortest frame: 802.15.4's acknowledgement, or LoRa's header alone."""


def pair(radio, mac, every=600, **medium):
    return {
        "node": nodes_at(**PAIR),
        "request": [{"source": "a", "destinations": ["b"]}],
        "traffic": {"every": every},
        "radio": radio,
        "medium": {"mac": mac} | medium,
        "seconds_per_tick": 10 * every,
        "seconds": 10 * every,
    }


@pytest.mark.parametrize("mac", ["csma", "tsch", "lpl"])
@pytest.mark.parametrize("name", RADIOS)
def test_an_acknowledgement_is_no_shorter_than_the_radios_shortest_frame_and_is_waited_for(name, mac):
    radio, shortest = RADIOS[name]
    result, frames = frames_of(pair(radio, mac))
    acks = [frame.end - frame.start for frame in frames if frame.is_ack]
    assert (result.frames.sent, len(acks), result.delivery_ratio) == (10, 10, 1)
    assert min(acks) >= shortest - 12e-9  # each of its 22 symbols is rounded to whole nanoseconds


@pytest.mark.parametrize("mac", ["csma", "tsch", "lpl"])
def test_at_a_tenth_of_the_bit_rate_and_the_traffic_everything_takes_ten_times_as_long(mac):
    quick = beamcast.simulate(pair({"model": "cc2420"}, mac, every=1) | {"seconds": 400})
    slow = beamcast.simulate(pair({"model": "cc2420", "bit_rate": 25_000}, mac, every=10) | {"seconds": 4000})
    for node in range(2):
        assert milliwatts(slow, node) == pytest.approx(milliwatts(quick, node), rel=0.05)


def test_a_default_slot_holds_a_full_frame_and_a_given_one_must():
    large = {"model": "cc2420", "frame_bytes": 1000}
    assert beamcast.route(pair(large, "tsch")).slotframe.slot_seconds == 0.037  # 32.5 ms, and 3.9 around it
    assert beamcast.route(pair({"model": "sx1262"}, "tsch")).slotframe.slot_seconds == 0.5
    with pytest.raises(beamcast.InputError, match=r"take 498\.128 ms of a slot"):
        beamcast.simulate(pair({"model": "sx1262"}, "tsch", slot_ms=10))


@pytest.mark.parametrize("mac", ["tsch", "lpl"])
@pytest.mark.parametrize(
    "radio", [{"model": "sx1262"}, {"model": "sx1262", "spreading_factor": 10}], ids=["sf7", "sf10"]
)
@pytest.mark.parametrize("to", [["b"], ["b", "c"]], ids=["to one", "to two"])
def test_on_lora_routers_plan_with_what_a_frame_takes(mac, radio, to):
    scenario = pair(radio, mac, every=61.37) | {"seconds": 200 * 61.37, "node": nodes_at(**PAIR, c=(10, 1))}
    scenario["request"] = [{"source": "a", "destinations": to}]
    planned = beamcast.route(scenario, router="d-mip")
    assert [beam.children for beam in planned.beams] == [tuple(to)]
    seconds = planned.lifetime * scenario["seconds_per_tick"]
    assert seconds == pytest.approx(beamcast.simulate(scenario, router="d-mip").projected_seconds, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("mac", ["tsch", "lpl"])
@pytest.mark.parametrize(("radio", "seconds"), [("sx1262", 6000), ("nrf21540", 200)])
def test_mlr_md_delivers_99_percent_on_ten_default_fields(radio, seconds, mac):
    for seed in range(10):
        result = beamcast.simulate(radio=radio, mac=mac, seed=seed, seconds=seconds)
        assert (result.seconds, result.packets.sent >= 90) == (seconds, True)
        assert result.delivery_ratio >= 0.99


@pytest.mark.parametrize(
    ("mac", "medium", "words"),
    [("tsch", {"slot_ms": 900}, "slots last 1,800 ms"), ("lpl", {"wake_ms": 500}, "1,285 ms")],
)
def test_a_time_that_was_enough_beside_those_of_250_kbit_is_lengthened_with_a_remark(mac, medium, words):
    scenario = pair({"model": "cc2420", "bit_rate": 1200}, mac, **medium)
    (remark,) = beamcast.load(scenario).remarks
    assert words in remark
    assert beamcast.simulate(scenario).delivery_ratio == 1


def listening(sync_seconds, ppm, schedule="planned"):
    """The seconds in each for which the receiver's radio is on."""
    scenario = pair(
        {"model": "cc2420", "drift_ppm": ppm}, "tsch", every=1, sync_seconds=sync_seconds, schedule=schedule
    )
    return beamcast.simulate(scenario | {"seconds": 70}).nodes[1].awake


def test_a_receiver_listens_earlier_by_what_two_clocks_can_part():
    guard = 2 * 20e-6 * 300 - 0.0011  # beyond the template's
    more = listening(300, 20) - listening(300, 0)
    assert more == pytest.approx(guard * (1 + 1 / 300))  # a packet a second, and a keep-alive
    assert listening(20, 20) == listening(20, 0)


def test_an_empty_cell_has_that_guard_on_both_sides():
    guard = 2 * 20e-6 * 300 - 0.0011
    cells = 1 / 0.07
    more = listening(300, 20, "minimal") - listening(300, 0, "minimal")
    assert more == pytest.approx(guard * (2 * cells - 1 + 1 / 300))


def test_no_guard_makes_a_radio_listen_for_more_than_all_of_the_time():
    scenario = pair({"model": "cc2420", "drift_ppm": 20}, "tsch", every=1, sync_seconds=36_000, schedule="minimal")
    result = beamcast.simulate(scenario)
    assert milliwatts(result, 1) == pytest.approx(56.4, rel=0.04)
    assert "a shorter medium.sync_seconds" in result.advice


def test_rare_keep_alives_lengthen_a_life_only_if_clocks_do_not_drift():
    def life(sync_seconds, **radio):
        return beamcast.simulate(
            pair({"model": "cc2420"} | radio, "tsch", 60, sync_seconds=sync_seconds)
        ).projected_seconds

    assert life(3600) > life(30)
    assert life(3600, drift_ppm=20) < 0.5 * life(30, drift_ppm=20)


@pytest.mark.parametrize(
    ("radio", "sync_seconds", "words"),
    [
        ({"model": "cc2420"}, 3600, "would lose step after 27.5 seconds"),
        ({"model": "cc2420"}, 0, "Set radio.drift_ppm"),
        ({"model": "nrf21540"}, 3600, "clocks part by up to 144 ms"),
        ({"model": "cc2420"}, 30, None),
        ({"model": "cc2420", "drift_ppm": 0}, 3600, None),
        ({"model": "nrf21540"}, 50, None),
    ],
)
def test_a_remark_says_when_real_clocks_would_lose_step(radio, sync_seconds, words):
    remarks = beamcast.load(pair(radio, "tsch", sync_seconds=sync_seconds)).remarks
    assert [words in remark for remark in remarks] == ([True] if words else [])


def test_drifting_clocks_that_are_never_synced_are_refused():
    with pytest.raises(beamcast.InputError, match=r"radio\.drift_ppm=0"):
        beamcast.simulate(pair({"model": "nrf21540"}, "tsch", sync_seconds=0))


def test_planned_cells_allow_for_lora_frames_that_fade_below_the_sensitivity():
    def cells(**radio):
        scenario = pair({"model": "sx1262"} | radio, "tsch") | {"node": nodes_at(a=(0, 0), b=(1500, 0))}
        return len(beamcast.route(scenario).slotframe.cells)

    assert (cells(), cells(fading_m=1)) == (1, 4)
