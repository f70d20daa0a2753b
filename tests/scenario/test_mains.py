"""How scenarios and position files put nodes on mains."""

import json

import pytest

import beamcast


def on_mains(ran):
    return [node["id"] for node in ran.json["nodes"] if node.get("mains")]


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("mains", "true", "false"),
        ("Mains?", "Yes", "NO"),
        ("is_mains", "1", "0"),
        ("mains_powered", "1.0", "NaN"),
        ("powered", "x", ""),
        ("Plugged in", "WAHR", "FALSCH"),
        ("power", "mains", "battery"),
        ("Power source", "AC", "Battery"),
        ("energy", "Mains", "20"),
    ],
)
def test_a_column_as_people_write_it(inspect, heading, yes, no):
    ran = inspect(f"id,x,y,{heading}\na,0,0,{no}\ngw,1,0,{yes}\nb,2,1,{no}\n")
    assert on_mains(ran) == ["gw"]
    assert [node["energy"] is None for node in ran.json["nodes"]] == [False, True, False]
    assert ran.json["remarks"][0] == f"in: by {heading!r}, mains powers 1 of the nodes, which never run dry."
    assert len(ran.json["remarks"]) == 2  # the other is on the unit


def test_a_blank_flag_may_end_a_row(inspect):
    assert on_mains(inspect("id x y mains\na 0 0\ngw 1 0 x\nb 2 1\n")) == ["gw"]
    assert on_mains(inspect("a,0,0\ngw,1,0,1\nb,2,1\n", "--columns", "id,x,y,mains")) == ["gw"]


def test_a_transmit_power_is_no_flag(inspect):
    content = "id,x,y,power\na,0,0,0\nb,1,0,1\n"
    ran = inspect(content)
    assert (on_mains(ran), ran.json["remarks"][0]) == ([], "in: ignored 'power'.")
    assert on_mains(inspect(content, "--columns", "id=id,x=x,y=y,mains=power")) == ["b"]


def test_a_flag_that_is_not_understood_is_remarked_on_or_refused(inspect):
    content = "id,x,y,mains\na,0,0,no\nb,1,0,maybe\n"
    ran = inspect(content)
    assert on_mains(ran) == []
    assert "'mains' says neither mains nor battery in 1 row (line 3)" in ran.json["remarks"][0]
    inspect(content, "--columns", "id,x,y,mains").refused("line 3", "mains 'maybe' is neither yes nor no")


def test_json_geojson_and_python_objects(inspect):
    items = [{"id": "a", "x": 0, "y": 0}, {"id": "gw", "x": 1, "y": 0, "mains": True}]
    assert on_mains(inspect(json.dumps(items))) == ["gw"]
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [item["x"], 50]}, "properties": item}
        for item in items
    ]
    assert on_mains(inspect(json.dumps({"type": "FeatureCollection", "features": features}))) == ["gw"]
    assert beamcast.load(items).world.mains == {1}
    frame = pytest.importorskip("pandas").DataFrame(items)
    for column in (frame["mains"], frame["mains"].astype("boolean"), frame["mains"].astype(float)):
        assert beamcast.load(frame.assign(mains=column)).world.mains == {1}


def test_a_node_table_overrules_the_file(tmp_path):
    path = tmp_path / "nodes.csv"
    path.write_text("id,x,y,mains\na,0,0,x\nb,1,0,x\nc,2,0,x\nd,3,0,\n")
    tables = [{"id": "a", "mains": False}, {"id": "b", "energy": 5}, {"id": "d", "mains": True}]
    world = beamcast.load({"network": {"positions": str(path)}, "node": tables}).world
    assert (world.mains, world.energy[:2].tolist()) == ({2, 3}, [200.0, 5.0])


@pytest.mark.parametrize("key", ["energy", "battery_mah", "harvest_mw"])
def test_a_node_on_mains_takes_no_battery(key):
    with pytest.raises(beamcast.InputError, match=f"on mains has no battery, so it takes no {key}"):
        beamcast.load({"node": [{"id": "0", "mains": True, key: 1}]}, radio="cc2420")
