"""A race shows delivery beside life, and names a winner only where there is one."""

import re
import shlex

import pytest

from tests.support import TOP


@pytest.fixture
def race(cli, tmp_path):
    (tmp_path / "two.csv").write_text("id,x,y\na,0,0\nb,100,0\n")
    return lambda routers: cli("simulate", "two.csv", "--source", "a", "--router", routers, *IDEAL).out


IDEAL = ("--mac", "ideal", "--seconds", 30)


def test_a_router_that_delivers_nothing_does_not_win(race):
    out = race("smf,flood,d-mip")
    assert re.search(r"flood .*days.* 0\.0%\n  d-mip .*days.* 100\.0%", out)
    assert "d-mip delivered clearly more than flood and smf" in out
    assert "times as long" not in out


def test_nobody_wins_where_nobody_delivers(race):
    assert "No router delivered anything, so there is no winner." in race("smf,flood")


def test_equal_lives_are_no_win(race):
    out = race("mlr-md,flood,d-mip")
    assert "flood delivered clearly less, and cannot win." in out
    assert "no winner: the lives under mlr-md and d-mip are within 1%" in out


def test_a_life_that_the_limit_cut_short_is_a_least_figure(cli):
    assert "mlr-md lived at least" in cli("simulate", "--router", "mpr,mlr-md", "--ticks", 30).out


def test_csma_says_that_it_never_sleeps_and_what_to_try(cli):
    out = cli("simulate", "--mac", "csma", "--nodes", 3, "--seconds", 5).out
    assert re.search(r"never sleeps.*Try --mac", out)
    assert "antenna" not in out


def test_the_readmes_race_on_the_packet_medium_shows_a_difference(cli):
    (command,) = re.findall(r"^beamcast (simulate --router flood,[^#]*)", (TOP / "README.md").read_text(), re.MULTILINE)
    ratios = re.findall(r"([\d.]+) times as long as", cli(*shlex.split(command)).out)
    assert len(ratios) == 2
    assert min(map(float, ratios)) > 1.1
