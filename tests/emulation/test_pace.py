"""How far a pace lets a run go, by a clock that the test sets."""

from types import SimpleNamespace

from beamcast.emulation.pacing.pace import Pace


def test_a_waiting_run_on_the_packet_medium_moves_on_although_each_nap_outlasts_a_tick(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("beamcast.emulation.pacing.pace.time", clock)
    pace = Pace(100)
    pace.tick_seconds = 60.0
    for _ in range(10):
        pace.reach(pace.allowed())
        clock.now += 0.02
    assert 10 <= pace.allowed() <= 20
