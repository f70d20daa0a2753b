"""TSCH's slots under the minimal schedule: worked answers, hopping, backoff, capture, and TSCH-Sim's figures."""

from collections import Counter
from itertools import pairwise

import pytest

import beamcast
from tests.mac import tsch_sim
from tests.mac.support import AIRTIME, PAIR, days, frames_of, milliwatts
from tests.support import nodes_at

HOPPING = [16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21]


def minimal(places=PAIR, **tables):
    medium = {"mac": "tsch", "schedule": "minimal", "sync_seconds": 0} | tables.pop("medium", {})
    return {"node": nodes_at(**places), "medium": medium, "traffic": {"source": "a"}} | tables


def idle(**tables):
    return beamcast.simulate(minimal(traffic={"concurrent": 0}, **tables), seconds=3600)


@pytest.mark.parametrize(
    ("slotframe", "awake", "power", "life"), [(7, 0.031429, 1.8307, 118.35), (101, 0.0021782, 0.18272, 1185.8)]
)
def test_idling(slotframe, awake, power, life):
    result = idle(medium={"slotframe": slotframe})
    assert (result.nodes[0].awake, milliwatts(result, 0), days(result)) == pytest.approx((awake, power, life), rel=1e-4)
    assert f"shared cell, every {10 * slotframe:,} ms, decides this life" in result.advice


def test_staying_in_step_costs_one_empty_frame_each_way():
    empty = 17 * 32e-6
    listening = 1000e-6 + 1100e-6 + empty
    sending = empty + 800e-6
    result = idle(medium={"sync_seconds": 30})
    assert result.nodes[0].awake - idle().nodes[0].awake == pytest.approx((listening + sending) / 30)
    more = (listening * 56.4 + sending * 52.2 - (listening + sending) * 0.06) / 30
    assert milliwatts(result, 0) - milliwatts(idle(), 0) == pytest.approx(more)


def test_each_cell_pays_for_one_wake_up_whether_or_not_it_is_used():
    def joules(wake_uj):
        result = beamcast.simulate(minimal(radio={"wake_uj": wake_uj}), seconds=70)
        return [sum(node.spent.values()) for node in result.nodes]

    assert [more - less for more, less in zip(joules(10), joules(0), strict=True)] == pytest.approx(
        [0.01] * 2, rel=2e-3
    )


def test_an_idle_battery_runs_dry_on_time_with_no_event_for_each_cell():
    result = beamcast.simulate(minimal(traffic={"concurrent": 0}), seconds=200 * 86_400)
    assert (result.nodes[0].dry_at / 86_400, result.seconds / 86_400) == pytest.approx((118.35, 118.35), rel=1e-4)
    assert result.ended.reason == "depleted"


@pytest.mark.parametrize("mac", ["tsch", "lpl"])
def test_an_idle_year_has_as_few_events_as_an_idle_minute(mac):
    def events(seconds):
        seen = []
        settings = {"traffic.concurrent": 0, "network.energy": 1e6}
        beamcast.simulate(mac=mac, router="flood", seconds=seconds, settings=settings, on={beamcast.Event: seen.append})
        return len(seen)

    assert events(365 * 86_400) == events(60) < 6


@pytest.mark.parametrize("channels", [16, 3, 1])
def test_frames_start_in_the_shared_cell_and_hop(channels):
    _, frames = frames_of(minimal(medium={"channels": channels}), seconds=20)
    assert len(frames) == 40
    for frame, ack in zip(frames[::2], frames[1::2], strict=True):
        slot = round((frame.start - 0.00212) / 0.01)
        assert frame.start == pytest.approx(slot * 0.01 + 0.00212)
        assert (slot % 7, frame.channel, ack.channel) == (0, *[HOPPING[slot % channels]] * 2)
        assert (ack.is_ack, ack.start - frame.end, ack.end - ack.start) == (
            True,
            pytest.approx(1e-3),
            pytest.approx(8e-4),
        )


def test_the_backoff_window_starts_at_four_cells_and_grows_to_thirty_two():
    radio = {"frame_loss": 1, "retransmissions": 6}
    _, frames = frames_of(
        minimal(radio=radio, traffic={"source": "a", "every": 20}), seconds=6000, settings={"seconds_per_tick": 6000}
    )
    skipped = [round((later.start - earlier.start) / 0.07) - 1 for earlier, later in pairwise(frames[:7])]
    assert all(0 <= cells < 2 ** min(2 + failure, 5) for failure, cells in enumerate(skipped))
    assert len(frames) == 2100
    last_waits = {round((frames[n + 6].start - frames[n + 5].start) / 0.07) - 1 for n in range(0, 2100, 7)}
    assert last_waits == set(range(32))


def test_after_a_success_the_window_is_four_cells_again():
    scenario = minimal(radio={"frame_loss": 0.2, "retransmissions": 20}, traffic={"source": "a", "every": 20})
    tries = {}
    for frame in frames_of(scenario, seconds=6000)[1]:
        if not frame.is_ack:
            tries.setdefault(frame.request.packet.id, []).append(frame.start)
    assert {round((starts[1] - starts[0]) / 0.07) - 1 for starts in tries.values() if len(starts) > 1} == {0, 1, 2, 3}


@pytest.mark.parametrize(("far_db", "taken"), [(0, None), (2.9, None), (3.1, "near"), (20, "near")])
@pytest.mark.parametrize("order", [("near", "far"), ("far", "near")])
def test_of_frames_that_start_together_the_strongest_is_taken_if_it_leads_by_3_db(far_db, taken, order):
    got = Counter()

    class Both(beamcast.NodeProtocol):
        def on_start(self):
            if self.id != "hub":
                self.transmit(size=50)

        def on_frame(self, frame):
            got[frame.sender] += 1

    places = {"hub": (0, 0), "near": (-5, 0), "far": (5 * 10 ** (far_db / 30), 0)}
    scenario = minimal({node: places[node] for node in ("hub", *order)}, traffic={"concurrent": 0})
    result = beamcast.simulate(scenario, router=Both, seconds=0.07)
    assert list(got) == ([taken] if taken else [])
    assert result.nodes[0].awake * 0.07 == pytest.approx(0.0011 + AIRTIME if taken else 0.0022)


CASES = tsch_sim.cases()


@pytest.mark.slow
@pytest.mark.parametrize("case", [("idle", 7), ("idle", 101), ("pair", 7), ("pair", 101), ("line4", 7)], ids=str)
def test_against_tsch_sim_where_nothing_collides(case, tmp_path):
    ours = tsch_sim.ours(*case, tmp_path, 36_000)
    theirs = tsch_sim.theirs(CASES[case])
    assert ours.awake == pytest.approx(theirs.awake, rel=0.02)
    assert ours.latency == pytest.approx(theirs.latency, abs=0.01, nan_ok=True)


@pytest.mark.slow
def test_against_tsch_sim_where_frames_collide(tmp_path):
    ours = tsch_sim.ours("star5", 7, tmp_path, 7200)
    theirs = tsch_sim.theirs(CASES["star5", 7])
    assert ours.awake == pytest.approx(theirs.awake, rel=0.02)
    assert 0.03 < ours.latency < theirs.latency  # which waits one cell more after a collision
