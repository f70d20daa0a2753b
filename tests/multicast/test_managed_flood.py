from collections import Counter
from statistics import fmean

import pytest

import beamcast
from beamcast import compat
from beamcast.controller.routing.registry import PROTOCOLS
from beamcast.multicast.managed_flood import window_exponent
from beamcast.protocol.messages import WITHDRAW
from tests.multicast.meshtasticator import LONG_FAST, figures_of, layout, rows_of
from tests.support import assert_same, drive, nodes_at

MACS = ["ideal", "csma", "lpl", "tsch"]
ROWS = rows_of("floods")


def flood(nodes, packets=10, radio=LONG_FAST, driver="direct", **arguments):
    """The result of some floods from the first node to all others."""
    source, *others = (node["id"] for node in nodes)
    scenario = {
        "node": nodes,
        "radio": radio,
        "request": [{"source": source, "destinations": others, "volume": packets}],
    }
    return drive(driver, scenario, router="managed-flood", **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:4]))
def test_it_agrees_with_meshtasticator(row):
    def about(column, deviation, allowance):
        return pytest.approx(float(row[column]), abs=max(allowance, 2 * float(row[deviation])))

    seeds = 10 if row["source"] == "all" else 2  # one source's floods vary little
    reach, frames, delay_ms = figures_of(row, range(seeds))
    assert reach == about("reach", "reach_sd", 0.04)
    assert frames == about("frames_per_flood", "frames_sd", 0.08 * float(row["frames_per_flood"]))
    assert delay_ms == about("delay_ms", "delay_sd_ms", 0.12 * float(row["delay_ms"]))


@pytest.mark.figures
@pytest.mark.parametrize("mac", MACS)
@pytest.mark.parametrize("radio", ["cc2420", "sx1262"])
def test_it_sends_a_third_of_the_frames_of_flood_and_reaches_four_fifths(radio, mac):
    def results(router):
        arguments = {"radio": radio, "mac": mac, "source": "0", "every": 60, "seconds": 1200}
        return [beamcast.simulate(router=router, seed=seed, **arguments) for seed in range(5)]

    managed = results("managed-flood")
    share = sum(each.frames.sent for each in managed) / sum(each.frames.sent for each in results("flood"))
    assert share == pytest.approx(1 / 3, abs=0.07)
    assert fmean(each.delivery_ratio for each in managed) >= 0.8


@pytest.mark.parametrize(("snr_db", "exponent"), [(-30, 3), (-14.1, 3), (-14, 4), (0, 6), (9.9, 7), (10, 8), (60, 8)])
def test_the_window_grows_with_the_snr(snr_db, exponent):
    assert window_exponent(snr_db) == exponent


def test_waits_are_whole_slots_of_28_ms():
    """A frame arrives over 2 km at an SNR of -10.7 dB, which gives a window of 16 slots."""
    frames = []
    flood(layout("line6")[:2], packets=150, on={beamcast.FrameSent: lambda event: frames.append(event.frame)})
    own = frames[::2]
    relayed = frames[1::2]

    def slots(seconds):
        return round((seconds - 0.02048 - 0.001) / 0.028, 4)  # less the channel check and the turnaround

    assert {slots(frame.start % 60) for frame in own} == set(range(8))
    assert {slots(copy.start - frame.end) for frame, copy in zip(own, relayed, strict=True)} == set(range(16, 32))


@pytest.mark.parametrize("mac", MACS)
@pytest.mark.parametrize("hop_limit", [0, 3])
def test_a_packet_gets_one_link_further_than_the_hop_limit_and_the_run_says_so(mac, hop_limit):
    result = flood(layout("line6"), packets=3, mac=mac, every=3000, router_options={"hop_limit": hop_limit})
    assert result.packets.delivered == result.frames.sent == 3 * (hop_limit + 1)
    (remark,) = result.remarks
    assert f"node '{hop_limit + 1}' discarded 3 because the hop_limit of {hop_limit} was used up" in remark


def test_the_hop_limit_is_not_named_when_all_arrives():
    result = flood(layout("line6")[:5])
    assert (result.delivery_ratio, result.remarks) == (1.0, None)


def test_the_far_node_goes_first_and_the_near_one_drops_its_copy():
    sent = []
    flood(nodes_at(s=(0, 0), near=(300, 0), far=(2500, 0)), packets=40, on={beamcast.FrameSent: sent.append})
    senders = Counter(event.node for event in sent)
    assert senders["near"] <= 3
    assert senders["far"] >= 37


def test_a_copy_that_waits_for_airtime_is_withdrawn():
    """Node `a` has airtime for two frames an hour. Its third copy would leave after an hour, long after that of `b`."""
    nodes = nodes_at(s=(0, 0), a=(2500, 0), b=(300, 0))
    nodes[1]["airtime_limit"] = 0.0005
    sent = []
    result = flood(nodes, packets=3, seconds=5000, on={beamcast.FrameSent: sent.append})
    assert [event.node for event in sent] == list("sasasb")
    assert result.ended.reason == "requests-done"


@pytest.mark.parametrize("mac", MACS)
def test_an_antenna_that_cannot_send_all_round_sweeps(mac):
    radio = {"model": "cc2420", "antenna": "cosine", "max_beamwidth": 90}
    nodes = nodes_at(a=(0, 0), b=(10, 10))  # between two beams, so that b hears each packet twice
    result = flood(nodes, packets=5, radio=radio, mac=mac, every=20)
    assert (result.delivery_ratio, result.frames.sent) == (1.0, 5 * 2 * 4)


def test_an_overloaded_source_says_that_its_queue_was_full():
    result = flood(layout("line6")[:2], packets=50, every=0.01, router_options={"queue": 4})
    assert any("node '0' discarded 46 because the protocol's queue of 4 was full" in each for each in result.remarks)


@pytest.mark.parametrize("node", "ab")
def test_it_goes_on_after_a_reboot_in_the_middle_of_a_flood(testbed, node):
    bed = testbed("a b c", router="managed-flood")
    bed.advance(1.0005 if node == "a" else 1.006)
    bed.reboot(node)
    bed.advance(2.9)
    assert bed.delivered("c") == [0, 2, 3]


@pytest.mark.parametrize("mac", MACS)
def test_hosts_give_the_same_result_and_a_trace_repeats_it(mac, tmp_path):
    arguments = {"packets": 4, "radio": LONG_FAST | {"spreading_factor": 10}, "mac": mac, "every": 5}
    direct = flood(layout("ring9"), trace=tmp_path / "trace", **arguments)
    assert_same(direct, flood(layout("ring9"), driver="memory", hosts=3, **arguments))
    assert_same(direct, beamcast.simulate(tmp_path / "trace"))


def test_older_releases_are_told_that_they_lack_it():
    scenario = beamcast.load(router="managed-flood")
    assert compat.trace_version(scenario) == 14
    check = compat.HostCheck(scenario, "managed-flood")
    older = ("real-radios", "packets")
    assert check.admit(older) == "managed-flood needs a host of beamcast 0.4.0 or later"
    assert check.admit((*older, WITHDRAW)) is None


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_built_in_protocol_is_taken_for_a_router_with_planned_cells(protocol):
    scenario = beamcast.load(router=protocol, mac="tsch", every=0.125)
    assert not any("planned cells" in what for what in compat.corrections_since("0.3.0", scenario, None))


@pytest.mark.parametrize("option", ["hop_limit=-1", "slot=0", "slot=soon", "queue=0"])
def test_a_bad_option_is_refused(cli, option):
    cli("simulate", "--router", "managed-flood", "--option", option).refused(option.partition("=")[0])
