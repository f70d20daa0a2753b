"""The sx1262 and the nrf21540: their figures, the defaults that follow from other keys, and what is refused."""

import csv

import pytest

import beamcast
from tests.support import TOP, nodes_at

DATA = TOP / "tests/data"
PAIR = nodes_at(a=(0, 0), b=(100, 0))


def rows(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def loaded(model="sx1262", medium=None, **keys):
    return beamcast.load({"node": PAIR, "radio": {"model": model} | keys, "medium": medium or {"mac": "ideal"}})


def radio(model="sx1262", **keys):
    return loaded(model, **keys).world.transceivers[0]


def can_be_set(row):
    """A scenario always has an explicit header and a CRC, and the low data rate wherever a symbol takes 16 ms."""
    is_slow = 2 ** int(row["sf"]) / float(row["bandwidth_khz"]) >= 16
    return (row["implicit_header"], row["crc"], row["low_data_rate"]) == ("0", "1", str(int(is_slow)))


AIRTIMES = list(filter(can_be_set, rows("lora-airtime.csv")))


def test_all_but_six_of_semtechs_airtimes_can_be_set():
    assert len(AIRTIMES) == len(rows("lora-airtime.csv")) - 6


@pytest.mark.parametrize("row", AIRTIMES, ids=lambda row: row["case"])
def test_an_airtime_is_semtechs_to_the_microsecond(row):
    lora = radio(
        spreading_factor=int(row["sf"]),
        bandwidth_khz=float(row["bandwidth_khz"]),
        coding_rate=int(row["coding_rate_4_over"]),
        preamble_symbols=int(row["preamble_symbols"]),
        header_bytes=0,
    )
    assert 1e6 * lora.airtime(int(row["payload_bytes"])) == pytest.approx(int(row["airtime_us"]), abs=0.01)


def test_the_header_is_on_the_air_in_each_frame_of_a_large_payload():
    lora = radio(spreading_factor=11, bandwidth_khz=250, preamble_symbols=16)
    assert lora.frame_bytes == 239
    assert lora.airtime(40) == pytest.approx(0.681984)
    assert lora.airtime(2 * 239 + 40) == pytest.approx(2 * 2.156544 + 0.681984)


def test_the_currents_are_those_that_were_measured():
    lora = radio()
    for row in rows("sx1262-currents.csv"):
        assert lora.transmit_watts(float(row["dbm"])) == pytest.approx(3.3e-3 * float(row["measured_ma"]))
    assert lora.level_for(5) == 6  # which draws less than 5 dBm does


def test_the_front_end_adds_its_currents_to_the_nrf52840s():
    amplified = radio("nrf21540")
    assert amplified.transmit_watts(20) == pytest.approx(3e-3 * (110 + 4.8))
    assert amplified.transmit_watts(10) == pytest.approx(3e-3 * (38 + 4.8))
    assert amplified.receive_watts == pytest.approx(3e-3 * (2.9 + 4.6))


@pytest.mark.parametrize(
    ("factor", "khz", "sensitivity", "noise"), [(7, 125, -124.53, -117.03), (11, 250, -131.52, -114.02)]
)
def test_the_sensitivity_and_the_noise_follow_from_the_chirps(factor, khz, sensitivity, noise):
    lora = radio(spreading_factor=factor, bandwidth_khz=khz)
    assert (lora.sensitivity_dbm, lora.noise_dbm) == pytest.approx((sensitivity, noise), abs=0.005)
    assert radio(spreading_factor=factor, sensitivity_dbm=-120).sensitivity_dbm == -120


@pytest.mark.parametrize(
    ("model", "keys", "loss_db"),
    [
        ("sx1262", {}, 31.233),
        ("sx1262", {"frequency_mhz": 433}, 25.178),
        ("sx1262", {"reference_loss_db": 50}, 50),
        ("cc2420", {"frequency_mhz": 915}, 31.676),
        ("cc2420", {"frequency_mhz": 2450}, 40.052),
        ("nrf21540", {}, 40.052),
    ],
)
def test_the_loss_at_a_metre_is_free_spaces(model, keys, loss_db):
    assert radio(model, **keys).loss_db(1) == pytest.approx(loss_db, abs=0.001)


@pytest.mark.parametrize(
    ("mhz", "eirp", "airtime", "remark"),
    [(868.1, 16.15, 0.01, "Europe allows 16.15"), (915, 36, None, "any airtime"), (433, None, None, "knows no law")],
)
def test_another_frequency_brings_its_bands_limits_with_a_remark(mhz, eirp, airtime, remark):
    scenario = loaded(frequency_mhz=mhz)
    lora = scenario.world.transceivers[0]
    assert (lora.max_eirp_dbm, lora.airtime_limit) == (eirp, airtime)
    assert remark in " ".join(scenario.remarks)


def test_the_defaults_are_those_of_europes_band_for_meshes_and_need_no_remark():
    scenario = loaded()
    lora = scenario.world.transceivers[0]
    assert (lora.max_eirp_dbm, lora.airtime_limit, lora.drift_ppm) == (29.15, 0.1, 20)
    assert scenario.world.seconds_per_tick / scenario.traffic.rate == 60
    assert not scenario.remarks


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("cc2420", {"sensitivity_dbm": -124.5, "noise_dbm": -117}, "choose --radio sx1262"),
        ("cc2420", {"noise_dbm": -110}, "also arrive below the sensitivity"),
        ("sx1262", {"noise_dbm": -100}, "Only the sensitivity decides"),
    ],
)
def test_a_noise_floor_that_contradicts_the_sensitivity_gets_a_remark(model, keys, words):
    (remark,) = loaded(model, **keys).remarks
    assert "contradicts sensitivity_dbm" in remark
    assert words in remark


def test_a_noise_floor_that_fits_gets_none():
    assert not loaded("cc2420", noise_dbm=-97).remarks
    assert not loaded(noise_dbm=-117).remarks


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--radio sx1262 --set radio.bit_rate=5000", "use spreading_factor"),
        ("--radio cc2420 --set radio.spreading_factor=9", "choose --radio sx1262"),
        ("--radio sx1262 --set radio.spreading_factor=13", "12"),
        ("--radio sx1262 --set radio.frame_bytes=240", "at most 239"),
        ("--radio sx1262 --set radio.header_bytes=255", "no room"),
        ("--radio sx1262 --set radio.duty_cycle=10", "airtime_limit"),
        ("--set radio.duty_cycle=0.01", "airtime_limit"),
        ("--radio sx1262 --set radio.airtime_limit=10", "0.01 stands for 1%"),
        ("--radio first-order --set radio.antenna_ma=1", "makes no sense"),
    ],
)
def test_a_wrong_key_is_refused_with_the_way_out(cli, flags, words):
    cli("simulate", *flags.split()).refused(words)


@pytest.mark.parametrize("medium", [{}, {"mac": "csma"}], ids=["slots", "csma"])
def test_a_duty_cycle_on_lora_points_to_the_airtime_limit(medium):
    scenario = beamcast.load(
        {"radio": {"model": "sx1262", "duty_cycle": 0.01}, "medium": medium, "seconds_per_tick": 60}
    )
    assert "radio.airtime_limit" in " ".join(scenario.remarks)


@pytest.mark.parametrize(
    ("common", "own", "words"),
    [
        ("sx1262", {"spreading_factor": 8}, "same spreading_factor"),
        ("sx1262", {"frequency_mhz": 868.1}, "same frequency_mhz"),
        ("sx1262", {"model": "cc2420"}, "cannot talk"),
        ("nrf21540", {"model": "sx1262"}, "cannot talk"),
    ],
)
def test_nodes_that_could_not_hear_each_other_are_refused(common, own, words):
    with pytest.raises(beamcast.InputError, match=words):
        beamcast.load({"node": [PAIR[0], PAIR[1] | own], "radio": {"model": common}})


def test_an_amplified_node_among_plain_ones_takes_their_antenna_and_law():
    common = {"model": "nrf52840", "receive_ma": 6, "antenna_ma": 0.5, "max_eirp_dbm": 20}
    scenario = {"node": [PAIR[0], PAIR[1] | {"model": "nrf21540"}], "radio": common, "medium": {"mac": "csma"}}
    amplified = beamcast.load(scenario).world.transceivers[1]
    assert (amplified.highest_dbm, amplified.max_eirp_dbm) == (20, 20)
    assert (amplified.receive_watts, amplified.antenna_costs.watts) == pytest.approx((0.0225, 0.0015))


@pytest.mark.parametrize("settings", [{}, {"radio.frequency_mhz": 868.1}, {"network.nodes": 5}])
def test_default_fields_are_connected_within_the_law(settings):
    for seed in range(20):
        assert beamcast.route(
            radio="sx1262", mac="ideal", router="d-mip", source="0", seed=seed, settings=settings
        ).beams
