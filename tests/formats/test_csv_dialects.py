"""Random networks and links, written by `csv.writer` in many dialects, are read back the same."""

import csv
import itertools
import math
import random

import pytest

import beamcast

IDS = [
    *("gw", "GW", "Node 7", "Mühle", "节点", "n-1", "007", "12", "a,b", "a;b", "x|y", "tab\there", "it's", "=1+1"),
    *('the "old" barn', '5" pole', "two\nlines", "x", "id", "10.44.0.1", "00:12:4b:00", "b #2", "<mote>", "{k}"),
]
NOTES = [
    *("", "plain", "a, b; c|d", 'she said "hi"', '"', "ends in a break\n", "\nstarts with one", "one\n\nblank"),
    *("north\n#2 on the wall", "a rule\n---\nbelow", "1,2\n3;4", "crlf\r\ninside", "% 50\n// no comment", "x\n'\n"),
]
DELIMITERS = [",", ";", "\t", "|", " "]


def write(path, rows, dice):
    """Shuffles the columns, and picks a dialect and an encoding."""
    order = dice.sample(range(len(rows[0])), len(rows[0]))
    delimiter = dice.choice(DELIMITERS)
    quotings = [csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC, *([] if delimiter == " " else [csv.QUOTE_MINIMAL])]
    with path.open("w", newline="", encoding=dice.choice(["utf-8", "utf-8-sig", "utf-16"])) as file:
        dialect = {
            "delimiter": delimiter,
            "quoting": dice.choice(quotings),
            "lineterminator": dice.choice(["\n", "\r\n"]),
        }
        csv.writer(file, **dialect).writerows([row[index] for index in order] for row in rows)


@pytest.mark.parametrize("batch", [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in (1, 2, 3))])
def test_what_is_written_is_read(batch, tmp_path):
    for seed in range(100 * batch, 100 * batch + 100):
        dice = random.Random(seed)
        ids = dice.sample(IDS, dice.randint(2, 9))
        places = [[round(dice.uniform(-900, 900), dice.choice([0, 1, 2, 6])) for _ in "xy"] for _ in ids]
        nodes = [[node, *place, dice.choice(NOTES)] for node, place in zip(ids, places, strict=True)]
        write(tmp_path / "nodes", [["id", "x", "y", "note"], *nodes], dice)

        pairs = list(itertools.permutations(ids, 2))
        kind, low, high = dice.choice([("loss_db", 40, 99), ("rssi", -99, -40), ("pdr", 0.01, 1)])
        values = {pair: round(dice.uniform(low, high), 2) for pair in dice.sample(pairs, dice.randint(1, len(pairs)))}
        rows = [[*pair, value, dice.choice(NOTES)] for pair, value in values.items()]
        write(tmp_path / "links", [["from", "to", kind, "note"], *rows], dice)

        # The tick is given, as choosing one takes trial runs.
        settings = {"network.links": str(tmp_path / "links"), "network.unit": 1, "seconds_per_tick": 1}
        world = beamcast.load(tmp_path / "nodes", radio="cc2420", settings=settings).world
        assert (list(world.ids), world.positions[:, :2].tolist()) == (ids, places), seed
        ends = [(ids[int(u)], ids[int(v)]) for u, v, _ in world.links]
        read = world.delivery if kind == "pdr" else [math.copysign(10 * math.log10(row[2]), low) for row in world.links]
        assert dict(zip(ends, read, strict=True)) == pytest.approx(values), seed
