"""The two large things that a controller sends on request: the network's description, and its state for watchers."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from beamcast.controller.run import Run
from beamcast.errors import InputError
from beamcast.protocol import topics
from beamcast.protocol.codec import MAX_PAYLOAD, STOCK_PAYLOAD, Envelope, encode
from beamcast.protocol.endpoint import Endpoint, PeriodicTimer
from beamcast.protocol.messages import (
    BOTH_ENDS,
    DELIVERY,
    MACS,
    MOVES,
    PARTS,
    REAL_RADIOS,
    TRANSMIT_AT,
    Ask,
    Command,
    Description,
    Refuse,
    State,
    Watch,
)

_WATCHED_FOR_S = 3.0
_BYTES_A_SECOND = 2e6
"""A large description is given this long to arrive, before a host that asks again gets it again."""


class Publisher:
    """Answers hosts that ask for the description, and watchers that ask for the state."""

    def __init__(self, endpoint: Endpoint, run: Run, required_features: Mapping[str, str]) -> None:
        """`required_features` are those that the engine needs of a host, each with the refusal of one that lacks it."""
        self._endpoint = endpoint
        self._run = run
        self._required_features = required_features
        self._all_know_moves = True
        self._hosts_know_courses: bool | None = None
        """Where `beamtree`'s nodes move: whether the hosts so far are later than 0.2.0, whose `beamtree` differs."""
        self._protocol = None
        if run.router.runs_in_nodes:
            options = json.loads(json.dumps(run.router.options))
            self._protocol = {"name": run.router.code.__name__, "options": options}
        self.snapshot: Callable[[], dict[str, Any]] | None = None
        """What to tell watchers."""
        largest = Envelope(endpoint.epoch, endpoint.name, (Description(2**32, run.world.description),))
        size = len(encode(largest, whole=True)[0])
        if size > MAX_PAYLOAD:
            raise InputError(
                f"the network's movements or links take more than the {MAX_PAYLOAD >> 20} MiB that hosts can be sent; "
                "shorten them, or use `simulate`"
            )
        self._pause = size / _BYTES_A_SECOND if size > STOCK_PAYLOAD else 0.0
        self._described_at: dict[str, float] = {}
        self._joins_parts: set[str] = set()
        self._state = PeriodicTimer(0.2)
        self._watched_until = self._whole_state_until = -1.0

    def must_stay_whole(self, topic: str) -> bool:
        if topic == topics.STATE:
            return self._endpoint.now <= self._whole_state_until
        return topic not in self._joins_parts

    def connected(self) -> None:
        """Lets every host ask again at once, as what was on its way when the connection broke is gone."""
        self._described_at.clear()

    def describe(self, host: str, ask: Ask) -> None:
        topic = topics.to(host)
        now = self._endpoint.now
        refusal = self._refusal(ask) or self._refusal_to_mix(ask)
        if refusal:
            self._endpoint.post(topic, Refuse(refusal))
            return
        self._all_know_moves &= MOVES in ask.features
        if PARTS in ask.features:
            self._joins_parts.add(topic)
        if host not in self._described_at or now >= self._described_at[host] + self._pause:
            self._described_at[host] = now
            description = Description(ask.nonce, self._run.world.description, self._protocol, (TRANSMIT_AT,))
            self._endpoint.post(topic, description)

    def _refusal(self, ask: Ask) -> str | None:
        """Why a host is too old for this run."""
        if REAL_RADIOS not in ask.features and not self._run.world.is_plain:
            return "this run's radios or antennas need a host of beamcast 0.2.0 or later"
        for feature, refusal in self._required_features.items():
            if feature not in ask.features:
                return refusal
        if MACS not in ask.features and self._run.world.needs_newer_macs:
            return "this run's MAC or its radio.wake_uj needs a host of a beamcast later than 0.2.0; upgrade this one"
        if BOTH_ENDS not in ask.features and self._run.world.needs_beams_at_both_ends:
            return "this run's receiving beams or fading need a host of a beamcast later than 0.2.0; upgrade this one"
        if DELIVERY not in ask.features and self._run.world.delivery is not None:
            return "this run's links of measured delivery need a host of a beamcast later than 0.2.0; upgrade this one"
        if MOVES not in ask.features and self._run.will_move:
            return "nodes are moved in this run, which needs a host that knows `Move`"
        return None

    def _refusal_to_mix(self, ask: Ask) -> str | None:
        """Why a host cannot run beside those that have asked before it."""
        run = self._run
        if run.router.name != "beamtree" or not run.world.mobility:
            return None
        knows_courses = BOTH_ENDS in ask.features
        if self._hosts_know_courses is None:
            self._hosts_know_courses = knows_courses
        if knows_courses == self._hosts_know_courses:
            return None
        return "where nodes move, beamtree cannot mix hosts of beamcast 0.2.0 with later ones; upgrade the old hosts"

    def obstacle(self, command: Command) -> str | None:
        """Why the hosts that have asked for the description could not follow a command."""
        unknown = command.action == "move" and not self._all_know_moves
        return "a host of this run does not know `Move`; it needs beamcast 0.2.0 or later" if unknown else None

    def watched(self, watch: Watch) -> None:
        self._watched_until = self._endpoint.now + _WATCHED_FOR_S
        if PARTS not in watch.features:
            self._whole_state_until = self._watched_until
        self.tell_watchers()

    def tell_watchers(self, *, at_once: bool = False) -> None:
        now = self._endpoint.now
        if self.snapshot and now <= self._watched_until and (self._state.due(now) or at_once):
            self._endpoint.post(topics.STATE, State(self.snapshot()))
