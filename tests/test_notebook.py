"""What a notebook uses: positions as objects, studies, figures, and the built-in routers."""

import shutil
import sys

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import beamcast
from tests.support import TOP

POINTS = [(0.0, 0.0), (3.0, 0.1), (3.0, 4.0)]
NAMED = dict(zip("abc", POINTS, strict=True))
FRAME = pd.DataFrame(POINTS, columns=["x", "y"])


def graph():
    made = networkx.path_graph("abc")
    networkx.set_node_attributes(made, {node: np.array(place) for node, place in NAMED.items()}, "pos")
    return made


@pytest.mark.parametrize(
    ("positions", "ids"),
    [
        (np.array(POINTS), "012"),
        (np.pad(POINTS, ((0, 0), (0, 1))), "012"),
        (POINTS, "012"),
        (NAMED, "abc"),
        ({node: {"x": x, "y": y} for node, (x, y) in NAMED.items()} | {"d": None}, "abc"),
        (dict(zip(("node", "seed", "x"), POINTS, strict=True)), ("node", "seed", "x")),
        (FRAME.to_dict("list"), "012"),
        (FRAME.to_dict("records"), "012"),
        (FRAME.to_records(index=False), "012"),
        (FRAME, "012"),
        (pd.DataFrame(POINTS), "012"),
        (FRAME.set_axis([*"abc"]), "abc"),
        (FRAME.assign(node=[7.0, 8.0, 9.0], z=[0, None, pd.NA]), "789"),
        (graph(), "abc"),
    ],
)
def test_positions_as_objects_are_read_as_a_file_is(positions, ids):
    for scenario in (
        beamcast.load(positions),
        beamcast.load({"network": {"positions": positions}}),
        beamcast.load(settings={"network.positions": positions}),
    ):
        assert (scenario.world.ids, scenario.unit, scenario.files) == (tuple(ids), 3.9, ())
        assert scenario.world.positions[:, :2] * 3.9 == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        (np.zeros((3, 5)), "item 1: a place is x and y"),
        (np.zeros(4), "item 1: a place is x and y"),
        ([], "no nodes"),
        ([(0, 0), (1, np.nan)], "item 2: y 'nan' is not a finite number"),
        ({"a": (0, 0), "b": "there"}, "node 'b': a place"),
        (networkx.path_graph(3), "no keys for x and y"),
        ({"x": [0, 1, 2], "y": [0, 1]}, "differ in length"),
    ],
)
def test_bad_positions(positions, words):
    with pytest.raises(beamcast.InputError, match=words):
        beamcast.load(positions)


def test_neither_library_is_needed(start):
    code = "import sys, beamcast; beamcast.load([(0, 0), (1, 1)]); print({'pandas', 'networkx'} & set(sys.modules))"
    assert start("-c", code, program=[sys.executable]).finish().out == "set()\n"


def test_a_study_goes_into_a_data_frame_and_equals_the_commands(cli, tmp_path):
    findings = beamcast.run_study(sizes=np.array([6, 8]), topologies=2, routers=["mpr", "d-mip"], jobs=1)
    assert not list(tmp_path.iterdir())
    assert (
        findings.to_dict()
        == cli("study", "paper", "--sizes", "6,8", "--topologies", 2, "--routers", "mpr,d-mip", "--json").json
    )
    assert pd.DataFrame(findings).groupby(["nodes", "router"]).lifetime.count().tolist() == [2] * 4
    assert pd.DataFrame(findings.summary).shape[0] == 4


def test_a_study_of_a_router_that_wraps_a_built_in_one(tmp_path):
    def blind(network, request, *, weight=1.0):
        return beamcast.d_mip(network, request, beta=weight)

    sweep = {"radio.min_beamwidth": np.array([30, 90])}
    findings = beamcast.run_study(
        graph(), routers=["d-mip", blind], topologies=2, sweep=sweep, router_options={"weight": 0, "beta": 0}
    )
    table = pd.DataFrame(findings).pivot(index=["radio.min_beamwidth", "seed"], columns="router", values="lifetime")
    assert (table["blind"].tolist(), table["blind"].nunique()) == (table["d-mip"].tolist(), 4)
    with pytest.raises(beamcast.InputError, match=r"FILE\.py:NAME"):
        beamcast.run_study(routers=[blind], out=tmp_path)


def test_a_study_with_a_folder_is_kept_and_notices_other_positions(tmp_path):
    first = beamcast.run_study(POINTS, topologies=1, out=tmp_path, jobs=1)
    assert beamcast.run_study(POINTS, topologies=1, out=tmp_path) == first
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 3
    with pytest.raises(beamcast.InputError, match="other input"):
        beamcast.run_study([*POINTS, (1, 1)], topologies=1, out=tmp_path)


def test_failed_runs_are_not_passed_over():
    def broken(network, request):
        raise ValueError("no luck")

    with pytest.warns(UserWarning, match="1 of the runs failed.*no luck"):
        assert len(beamcast.run_study(POINTS, routers=["mpr", broken], topologies=1).failures) == 1
    with pytest.raises(beamcast.RunError, match="no luck"):
        beamcast.run_study(POINTS, routers=[broken], topologies=1)


def test_figures(tmp_path):
    beamcast.simulate(NAMED, ticks=3, trace=tmp_path / "t")
    route = beamcast.plot(beamcast.route(NAMED, source="a"))
    assert "this tree lasts" in route.axes[0].get_title() and {text.get_text() for text in route.axes[0].texts} == {
        *"abc"
    }
    assert beamcast.plot(tmp_path / "t", tick=2, panels="tree").axes[0].get_title() == "mlr-md, tick 2"
    assert len(beamcast.plot(beamcast.run_study(NAMED, topologies=1, jobs=1)).axes[0].patches) == 3
    with pytest.raises(beamcast.InputError, match="trace=FILE"):
        beamcast.plot(beamcast.simulate(NAMED, ticks=1))
    pyplot.close("all")


@pytest.mark.slow
def test_the_example(start, tmp_path):
    shutil.copy(TOP / "examples/notebook.py", tmp_path)
    assert "cautious" in start("notebook.py", program=[sys.executable], env={"MPLBACKEND": "agg"}).finish().out
    assert all((tmp_path / f"{name}.png").stat().st_size > 10_000 for name in ("tree", "study"))
