"""What the commands and the dashboard show of LoRa, of antennas' costs and of the law's limits."""

import json
import re
from dataclasses import replace

import pytest

import beamcast
from beamcast.controller.results.events import FrameSent
from beamcast.monitoring.monitor import Monitor
from beamcast.monitoring.snapshot import Snapshot
from beamcast.protocol.fields import reader_for
from beamcast.trace.reader import Trace
from beamcast.views.summary import summary
from beamcast.views.timeline_picture import draw_timeline
from tests.support import nodes_at
from tests.views.test_packet_views import snapshots, text_of

FRAME_S = 0.123136
"""The airtime of 50 bytes and a header of 16, at SF7."""


def line(**radio):
    """Three LoRa nodes, of which the first reaches the last only through the second."""
    return {
        "node": nodes_at(a=(0, 0), b=(1500, 0), c=(3000, 0)),
        "request": [{"source": "a", "destinations": "c", "volume": 1e15}],
        "radio": {"model": "sx1262", "max_eirp_dbm": 22, **radio},
    }


def settings(**radio):
    return [word for key, value in radio.items() for word in ("--set", f"radio.{key}={value}")]


def summary_of(scenario, **arguments):
    loaded = beamcast.load(scenario, **arguments)
    return "\n".join(summary(beamcast.simulate(loaded), loaded.world))


def test_inspect_gives_a_lora_radios_figures(cli):
    flags = "--radio", "sx1262", "--mac", "lpl", *settings(antenna_loss_db=1.5, antenna_ma=0.02, steer_uj=5)
    text = cli("inspect", *flags).out
    assert "SF7, 125 kHz, coding rate 4/5, a preamble of 8, at 869.525 MHz" in text
    assert "123 ms on the air" in text
    assert "sensitivity -124.5 dBm" in text
    assert "1.33 km all round, at 22 dBm; 2.34 km in 30 degrees, at 19.86 dBm" in text
    assert "at most 29.15 dBm of EIRP; sending for at most 10% of any hour" in text
    assert "loses 1.5 dB each way, draws 20 uA, takes 5 uJ to steer a frame" in text
    radio = json.loads(cli("inspect", *flags, "--json").out)["radio"]
    assert radio["packet_seconds"] == pytest.approx(FRAME_S)
    assert (radio["lora"]["spreading_factor"], radio["airtime_limit"], radio["antenna_ma"]) == (7, 0.1, 0.02)


@pytest.mark.parametrize("radio", [{}, {"frequency_mhz": 868.1, "antenna_loss_db": 2}])
def test_the_ranges_of_inspect_are_the_longest_links_that_routers_use(cli, radio):
    shown = cli("inspect", "--radio", "sx1262", "--mac", "ideal", *settings(**radio), "--json")
    _, narrowest = json.loads(shown.out)["radio"]["ranges"]

    def beams_over(share):
        nodes = nodes_at(a=(0, 0), b=(share * narrowest["metres"], 0))
        return beamcast.route({"node": nodes, "radio": {"model": "sx1262", **radio}}, source="a", mac="ideal").beams

    assert [beam.dbm for beam in beams_over(0.999)] == [pytest.approx(narrowest["dbm"])]
    assert not beams_over(1.001)


def test_inspect_charges_no_antenna_that_forms_no_beam_and_says_no_more_of_other_chips(cli):
    text = cli("inspect", "--radio", "nrf21540", "--mac", "ideal", *settings(antenna_ma=1, min_beamwidth=360)).out
    assert re.search(r"range +367 m all round, at 20 dBm\n", text)
    assert re.search(r"antenna +costs nothing", text)
    assert "sensitivity" not in cli("inspect", "--mac", "ideal").out


def test_the_command_gives_the_busiest_nodes_airtime_beside_its_limit(cli):
    text = cli("simulate", "--radio", "sx1262", "--mac", "ideal", "--ticks", 1).out
    assert re.search(r"airtime +busiest node '\d+', 0.205% of the run; its limit is 10% of any hour", text)


def test_the_busiest_node_is_the_one_nearest_its_own_limit():
    scenario = line()
    scenario["node"][1]["airtime_limit"] = 0.01
    assert "busiest node 'b', 0.205% of the run; its limit is 1% of" in summary_of(scenario, mac="ideal", ticks=2)
    assert "0.205% of the run\n" in summary_of(line(airtime_limit=1), mac="ideal", ticks=2)
    assert "airtime" not in summary_of(None, mac="ideal", seconds=1)


def test_the_summary_counts_an_antennas_draw_as_idling_but_not_its_steering():
    day = {"settings": {"seconds_per_tick": 86_400}}
    assert "The antenna's draw decides this life" in summary_of(line(antenna_ma=5), **day)
    steering = summary_of(line(steer_uj=1e6), **day)
    assert re.search(r"the antenna 9\d%", steering)
    assert "no router will help" not in steering
    assert "the antenna under 1%" in summary_of(line(steer_uj=1), ticks=1, **day)


def test_in_slots_the_dashboard_counts_the_antenna_in_a_nodes_life_and_energy():
    scenario = beamcast.load(line(antenna_ma=1), ticks=2, settings={"seconds_per_tick": 3600})
    monitor = Monitor(scenario)
    assert "airtime 0%, limit 10%" in text_of(monitor.snapshot(), picked=1)
    relay = beamcast.simulate(scenario, on=monitor.subscriptions).nodes[1]
    snapshot = monitor.snapshot()
    assert snapshot.cost == pytest.approx(snapshot.drain)
    share = relay.spent["antenna"] / sum(relay.spent.values())
    for text in (text_of(snapshot), text_of(snapshot, (200, 50), picked=1)):
        assert "airtime 0.205%, limit 10%" in text
        assert f"antenna takes {100 * share:.3g}% of its energy" in text
    sent = json.loads(json.dumps(monitor.plain_snapshot(), default=vars))
    assert reader_for(Snapshot)(sent).uses == snapshot.uses
    far = replace(snapshot, beams=tuple(replace(beam, radius=12_340.0) for beam in snapshot.beams))
    assert "12.3 km at" in text_of(far)


def test_the_map_and_the_load_span_a_packets_whole_way_on_lora():
    taken, _ = snapshots(line(), ["frame"] * 3 + ["step"] * 2, mac="lpl", ticks=4)
    assert [each.sender for each in taken[2].lines if each.on_map] == ["a", "b"]
    assert taken[-1].load == pytest.approx(sum(each.end - each.start for each in taken[-1].lines) / taken[-1].seconds)


def test_the_dashboards_neighbours_are_those_that_the_law_lets_a_node_reach():
    def neighbours_of_first(max_eirp_dbm):
        scenario = line(max_eirp_dbm=max_eirp_dbm) | {"node": nodes_at(a=(0, 0), b=(700, 0), c=(1400, 0))}
        (snapshot,), _ = snapshots(scenario, ["frame"], mac="ideal")
        return [hearer.node for hearer in snapshot.neighbours[0].strongest]

    assert neighbours_of_first(22) == ["b", "c"]
    assert neighbours_of_first(15.5) == ["b"]


def test_a_timeline_shows_a_frame_that_ends_seconds_after_its_stretch(tmp_path):
    frames = []
    path = tmp_path / "slow.trace"
    beamcast.simulate(line(spreading_factor=12), mac="ideal", ticks=1, trace=path, on={FrameSent: frames.append})
    first = frames[0].frame
    assert first.end - first.start > 2
    trace = Trace(path)
    picture = draw_timeline(trace, trace.scenario, (first.start, first.start + 0.5))
    assert picture.axes[0].get_title(loc="left").endswith(": 1 frame")
