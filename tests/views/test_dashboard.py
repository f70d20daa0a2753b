"""The dashboard in a real pseudo-terminal."""

import json
import os
import re
import signal
import time

import pytest

import beamcast
from tests.screen import Screen
from tests.support import awkward_network, wait_for, wait_for_more_slots

LONG = ("--set", "network.energy=1e6")
CTRL_S = "\x13"
CTRL_Q = "\x11"
CTRL_Z = "\x1a"


def tick(screen):
    return int(wait_for(lambda: re.search(r"tick (\d+)", screen.text), "a tick")[1])


def settled_tick(screen):
    screen.wait_for("paused")
    while True:
        before = tick(screen)
        time.sleep(0.4)
        if tick(screen) == before:
            return before


def test_the_keys_and_a_resize():
    with Screen("run", *LONG) as screen:
        screen.wait_for("Batteries", "Bottleneck", "beam aimed at", "Sessions", "Charge", "msg/s", "5 ticks/s", "★")
        screen.press("+")
        screen.wait_for("10 ticks/s")
        screen.press("--")
        screen.wait_for(" 2 ticks/s")
        screen.press(" ")
        held = settled_tick(screen)
        screen.press("s")
        wait_for(lambda: tick(screen) > held, "the step")
        assert settled_tick(screen) == held + 1
        screen.press("\x1b[Bz")
        screen.wait_for("Picked: node", "zoom 2x")
        screen.resize(200, 50)
        screen.wait_for("messages/s", "destination  ")
        assert "q quit" in screen.text.splitlines()[49]
        screen.press("q")
        assert screen.finish() == 0
        assert screen.restored
        assert "interrupted" in screen.text


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["ctrl-c", "sigterm", "error"])
def test_the_terminal_is_restored_on_every_exit(stop, tmp_path):
    (tmp_path / "bad.py").write_text("def go(network, request): 1 / 0")
    with Screen("run", *LONG, *(["--router", "bad.py:go"] if stop == "error" else []), cwd=tmp_path) as screen:
        if stop != "error":
            screen.wait_for("Bottleneck: node")
            screen.press("\x03") if stop == "ctrl-c" else screen.process.send_signal(signal.SIGTERM)
        assert screen.finish() == (2 if stop == "error" else 130)
        assert screen.restored
        assert b"Traceback" not in screen.raw


@pytest.mark.slow
def test_a_terminal_that_takes_no_output_does_not_hold_up_the_run(tmp_path):
    trace = tmp_path / "t"
    with Screen("run", *LONG, "--speed", 20, "--trace", trace) as screen:
        screen.wait_for("Bottleneck: node")
        screen.press(CTRL_S)
        wait_for_more_slots(trace, 20)
        frozen = tick(screen)
        wait_for_more_slots(trace, 10)
        paused = beamcast.ctl("step").tick
        assert tick(screen) == frozen < paused

        screen.press(CTRL_Q)
        assert settled_tick(screen) == beamcast.status().tick

        screen.press(CTRL_S + " ")
        wait_for_more_slots(trace, 10)
        beamcast.ctl("stop")
        wait_for(lambda: b'"type":"ended"' in trace.read_bytes(), "the trace's end")
        screen.press(CTRL_Q)
        assert screen.finish() == 0
        assert screen.restored
        assert "interrupted" in screen.text


@pytest.mark.slow
def test_ctrl_z_gives_the_terminal_back_until_the_run_is_continued():
    with Screen("run", *LONG) as screen:
        screen.wait_for("Bottleneck: node")
        screen.press(CTRL_Z)
        os.waitid(os.P_PID, screen.process.pid, os.WSTOPPED)
        assert "Batteries" not in screen.text
        assert screen.restored

        screen.process.send_signal(signal.SIGCONT)
        continued = tick(screen)
        wait_for(lambda: tick(screen) > continued, "the next tick")
        assert not screen.restored
        screen.press("q")
        assert screen.finish() == 0
        assert screen.restored


@pytest.mark.slow
def test_a_race_in_ascii_with_no_colour_and_awkward_ids(tmp_path):
    beamcast.simulate(awkward_network(), trace=tmp_path / "in")
    with Screen(
        "run", tmp_path / "in", "--router", "mlr-md,d-mip", size=(160, 50), env={"LANG": "C", "NO_COLOR": "1"}
    ) as screen:
        screen.wait_for("mlr-md lifetime", "d-mip lifetime", "[red]x", r"\x1b[31mq", "=1+1", "S source")
        assert screen.finish() == 0
        assert "outlived the run under mlr-md and d-mip" in screen.text
        drawn = screen.raw[: screen.raw.rindex(b"\x1b[?1049l")]
        assert drawn.isascii()
        assert not re.search(rb"\x1b\[[0-9;]*[39][0-8](;[0-9;]*)?m", drawn)


@pytest.mark.slow
def test_replay_seeks(tmp_path):
    result = beamcast.simulate(trace=tmp_path / "t", ticks=41)
    with Screen("replay", tmp_path / "t", "--speed", 0.01) as screen:
        screen.wait_for("Batteries")
        screen.press(" ")
        settled_tick(screen)
        for keys, goal in (("5", 20), ("\x1b[C", 22), (",", 21), ("s", 22), ("\x1b[H", 0), ("\x1b[F", 40)):
            screen.press(keys)
            screen.wait_for(f"tick {goal} ")
        screen.wait_for("end of trace", f"lifetime {result.lifetime:.1f}")
        screen.press("q")
        assert screen.finish() == 0


@pytest.mark.slow
def test_watch_joins_late_and_leaves_the_run_alone(start, mosquitto, tmp_path):
    run = start("run", *LONG, "--broker", mosquitto.url, "--speed", 10, "--trace", "t", "--json")
    wait_for_more_slots(tmp_path / "t", 3)
    plain = start("watch", "--broker", mosquitto.url)
    with Screen("watch", "--broker", mosquitto.url) as screen:
        screen.wait_for("watching", "Bottleneck: node")
        assert tick(screen) >= 2
        screen.press(" ")
        screen.wait_for("held")
        wait_for_more_slots(tmp_path / "t")
        screen.press("q")
        assert screen.finish() == 0
        assert screen.restored
    wait_for(lambda: "mlr-md: tick" in plain.out, "a plain line")
    run.send_signal(signal.SIGINT)
    result = json.loads(run.finish(130).out)
    assert (
        result["nodes"] == beamcast.simulate(ticks=result["ticks"], settings={"network.energy": 1e6}).to_dict()["nodes"]
    )
    assert f"lived {result['lifetime']:.2f} time units" in plain.finish().out


@pytest.mark.slow
@pytest.mark.parametrize(("mac", "words"), [("tsch", "channels' total load"), ("lpl", "50 B, for 127 ms")])
def test_channels_and_trains_are_shown_for_what_they_are(mac, words):
    """The terminal is wide, so that a frame's line still fits once its time and its packet's id are long."""
    flags = "--mac", mac, "--router", "flood", "--nodes", 4, "--set", "network.side=40"
    with Screen("run", *flags, size=(120, 24)) as screen:
        screen.wait_for(words)
        screen.press("q")
        screen.finish()
