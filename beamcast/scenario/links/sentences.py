"""Formats that list all of a node's path losses on one line: EMANE's events, and Castalia's maps."""

import re
from itertools import islice

from beamcast.scenario.cells import comment_of
from beamcast.scenario.emane import nem, sentences
from beamcast.scenario.links.losses import LOSS_DB, Survey
from beamcast.scenario.text import Text

_CASTALIA = re.compile(r"\s*(\d+)\s*>\s*(\d+\s*:.*)")


def read_pathloss_events(text: Text) -> Survey:
    """A loss holds both ways, unless a second follows it. Links do not change in a run, so the first counts."""
    survey = Survey(text, LOSS_DB)
    first: dict[tuple[str, str], tuple[float, int, str]] = {}
    for place, time, node, words in sorted(sentences(text, "pathloss"), key=lambda sentence: sentence.time):
        for word in words:
            other, *losses = word.split(",")
            if len(losses) not in (1, 2):
                raise text.error(f"{word[:40]!r} is not like nem:2,90", place)
            other = nem(text, place, other)
            for ends, loss in (((node, other), losses[0]), ((other, node), losses[-1])):
                if first.get(ends, (time,))[0] == time:
                    first[ends] = time, place, loss
                elif first[ends][2] != loss and ends[0] == node:
                    survey.tally.add("each link keeps its first loss, so later changes in {} are ignored.", place)
    for (sender, hearer), (_, place, loss) in first.items():
        survey.add(place, sender, hearer, loss)
    return survey


def is_castalia(text: Text) -> bool:
    return any(_CASTALIA.fullmatch(line) for _, line in islice(text.lines(), 30))


def read_castalia(text: Text) -> Survey:
    survey = Survey(text, LOSS_DB)
    for place, line in text.lines():
        if comment_of(line) is None:
            match = _CASTALIA.fullmatch(line)
            entries = [entry.split(":") for entry in match[2].split(",") if entry.strip()] if match else []
            if not match or any(len(entry) != 2 for entry in entries):
                raise text.error("expected `sender>receiver:loss,receiver:loss`", place)
            for hearer, loss in entries:
                survey.add(place, match[1], hearer.strip(), loss.strip())
    return survey
