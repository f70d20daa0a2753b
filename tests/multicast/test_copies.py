"""A copy of a built-in protocol runs as a protocol of one's own."""

import shutil

import pytest

import beamcast
from beamcast.controller.routing.registry import PROTOCOLS, find_router
from beamcast.multicast import beamtree
from beamcast.nodes.marshalling import MessageTypes
from tests.support import TOP, assert_same

SMALL = {"nodes": 8, "seconds": 12, "settings": {"network.side": 110}}
BUILT_IN = TOP / "beamcast/multicast"


def copy_of(protocol, folder):
    """Copies a protocol into a folder as the docs say, and returns the copy's name as a router."""
    class_name = PROTOCOLS[protocol].rpartition(":")[2]
    protocol = protocol.replace("-", "_")
    if (BUILT_IN / protocol).is_dir():
        shutil.copytree(BUILT_IN / protocol, folder / "mine", ignore=shutil.ignore_patterns("__pycache__"))
        return f"{folder}/mine/__init__.py:{class_name}"
    shutil.copy(BUILT_IN / f"{protocol}.py", folder / "mine.py")
    return f"{folder}/mine.py:{class_name}"


def edited_beamtree(folder):
    """A copy of beamtree whose offers are larger."""
    router = copy_of("beamtree", folder)
    messages = folder / "mine/messages.py"
    messages.write_text(messages.read_text().replace("return 28 + ", "return 48 + "))
    return router


def outcome(result):
    """A result without its router's name."""
    return result.to_dict() | {"router": None}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_copy_gives_the_built_ins_result(protocol, tmp_path):
    copied = beamcast.simulate(router=copy_of(protocol, tmp_path), **SMALL)
    assert outcome(copied) == outcome(beamcast.simulate(router=protocol, **SMALL))
    assert copied.packets.delivered


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_hosts_in_other_processes_give_the_same_result(protocol):
    emulated = beamcast.run(router=protocol, hosts=2, **SMALL)
    assert emulated.to_dict() == beamcast.simulate(router=protocol, **SMALL).to_dict()


def test_an_edit_to_a_copied_folder_takes_effect(tmp_path):
    edited = beamcast.simulate(router=edited_beamtree(tmp_path), **SMALL)
    assert edited.frames.control_bytes > beamcast.simulate(router="beamtree", **SMALL).frames.control_bytes


def test_no_file_of_beamtree_names_the_built_in_package():
    for path in (BUILT_IN / "beamtree").glob("*.py"):
        assert "beamcast.multicast" not in path.read_text(), path.name


@pytest.mark.parametrize("name", ["Asymmetry", "Course", "Leave", "Offer", "Place", "Poll", "Report"])
def test_a_host_that_has_sent_nothing_finds_each_message_class(name, tmp_path):
    class Unused(beamtree.BeamTree):
        pass

    assert MessageTypes(Unused).find(name) is getattr(beamtree, name)
    copied = find_router(copy_of("beamtree", tmp_path)).code
    assert MessageTypes(copied).find(name).__module__ == f"{copied.__module__}.messages"


@pytest.mark.slow
def test_hosts_in_other_processes_run_an_edited_folder(tmp_path):
    router = edited_beamtree(tmp_path)
    assert_same(beamcast.run(router=router, hosts=2, **SMALL), beamcast.simulate(router=router, **SMALL))


def test_compose_gathers_all_of_an_edited_folder(cli, tmp_path):
    router = edited_beamtree(tmp_path)
    expected = beamcast.simulate(router=router, **SMALL)
    assert cli("compose", "--router", router, "--nodes", 3, "--out", "stack").status == 0
    shutil.rmtree(tmp_path / "mine")
    assert "/input/__init__.py:BeamTree" in (tmp_path / "stack/docker-compose.yml").read_text()
    gathered = tmp_path / "stack/docker-compose.beamcast/input/__init__.py"
    assert outcome(beamcast.simulate(router=f"{gathered}:BeamTree", **SMALL)) == outcome(expected)
