"""Nodes alive and delivery against time: in a picture, on the dashboard, and in a study."""

import json
import shutil
from pathlib import Path

import pytest

import beamcast
from beamcast.monitoring.monitor import Monitor
from beamcast.trace.survival import survival_of
from beamcast.views.layout import Focus, screen
from beamcast.views.theme import Theme
from tests.controller.planning.test_silence import always_on, chain
from tests.support import TOP

STORED = TOP / "tests/data/stored"


def recorded(path, scenario, **overrides):
    beamcast.simulate(scenario, trace=path, **overrides)
    return beamcast.Trace(path)


@pytest.mark.parametrize("mac", [None, "csma"])
def test_delivery_falls_as_the_destinations_die(mac, tmp_path):
    run = survival_of(recorded(tmp_path / "t", always_on(seconds_per_tick=2), mac=mac))
    assert run.times == pytest.approx([0, 17.7, 35.5, 53.2], rel=0.02)
    assert run.alive.tolist() == [4, 3, 2, 1]
    assert run.delivery[run.edges.searchsorted([9, 27, 45]) - 1] == pytest.approx([1, 2 / 3, 1 / 3])
    assert (run.edges[-1], run.delivery[-1]) == (run.times[-1], 0)


def test_a_node_that_is_switched_off_is_not_alive_until_it_is_revived(tmp_path):
    run = survival_of(recorded(tmp_path / "t", chain((2, "relay", "kill"), (4, "relay", "revive"))))
    assert (run.times.tolist(), run.alive.tolist()) == ([0, 20, 40, 60], [4, 3, 4, 4])
    assert run.delivery.tolist() == [1, 1, 0.5, 0.5, 1, 1]


def test_several_traces_share_one_figure(tmp_path):
    traces = [recorded(tmp_path / router, None, nodes=6, router=router, until="silence") for router in ("mpr", "d-mip")]
    picture = beamcast.plot([traces[0], traces[1].path])
    assert [text.get_text() for text in picture.legends[0].get_texts()] == ["mpr (depleted)", "d-mip (depleted)"]
    first_deaths = [line.get_xdata()[1] for line in picture.axes[0].lines[::2]]
    assert first_deaths == [trace.result().deaths.first for trace in traces]


def test_the_command_draws_several_and_refuses_what_does_not_go_together(cli):
    paper = STORED / "trace-1.jsonl"
    real = [STORED / "trace-8-silence.jsonl", STORED / "trace-3.jsonl"]
    assert cli("plot", *real, "--out", "alive.svg").status == 0
    assert "nodes alive" in Path("alive.svg").read_text()
    cli("plot", paper, real[0], "--out", "x.png").refused("draw them apart")
    cli("plot", *real, "--out", "x.png", "--panels", "tree").refused("draws one trace")
    cli("plot", *real, "--out", "x.png", "--tick", 1).refused("for the whole run")
    cli("plot", *real, "--out", "x.gif").refused("must end in")
    with pytest.raises(beamcast.InputError, match="no trace"):
        beamcast.plot([])


@pytest.mark.slow
@pytest.mark.parametrize("command", [["simulate"], ["run", "--broker", "memory"]])
def test_a_run_draws_what_plot_draws_from_its_traces(cli, command):
    race = [*command, "--nodes", 6, "--until", "silence", "--router", "mpr,d-mip"]
    assert json.loads(cli(*race, "--plot", "alone.svg", "--json").out)["results"]
    assert [path.name for path in Path().iterdir()] == ["alone.svg"]
    assert cli(*race, "--plot", "beside.svg", "--trace", "t.jsonl").status == 0
    assert cli("plot", "t.mpr.jsonl", "t.d-mip.jsonl", "--out", "later.svg").status == 0
    assert Path("alone.svg").read_text() == Path("beside.svg").read_text() == Path("later.svg").read_text()


def test_a_picture_that_cannot_be_written_is_refused_before_the_run(cli):
    Path("old.png").write_text("kept")
    cli("simulate", "--trace", "t", "--plot", "old.png").refused("--overwrite")
    cli("simulate", "--trace", "t", "--plot", "x.gif").refused("must end in")
    cli("simulate", "--trace", "x.png", "--plot", "x.png").refused("a file of its own")
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]


@pytest.mark.parametrize("runs", [1, 2])
def test_the_dashboard_counts_the_living(runs):
    scenario = beamcast.load(always_on(), seconds=40)
    monitor = Monitor(scenario)
    beamcast.simulate(scenario, on=monitor.subscriptions)
    lines = screen([monitor.snapshot()] * runs, (80, 24), Theme(True), Focus(), "", [])
    assert "".join(line.plain for line in lines).count("2 of 4 alive") == runs


def test_a_study_compares_deaths_and_says_which_runs_lack_them(cli):
    findings = beamcast.run_study(
        nodes=6, routers=["mpr"], topologies=2, until="silence", measure="deaths.half", jobs=1
    )
    expected = [beamcast.simulate(nodes=6, router="mpr", seed=seed, until="silence").deaths.half for seed in (0, 1)]
    assert [run["deaths.half"] for run in findings] == expected
    flags = ("--sizes", 6, "--routers", "mpr,d-mip", "--topologies", 2, "--jobs", 1)
    out = cli("study", "paper", *flags, "--measure", "deaths.last").out
    assert "Time until the last death, in time units" in out
    assert "In 4 of the 4 runs the end came before the last death" in out


def test_a_study_that_was_saved_without_deaths_says_so(cli):
    shutil.copytree(STORED / "study-1", "out")
    cli("study", STORED / "study-1.toml", "--out", "out", "--measure", "deaths.first").refused("saved without")
