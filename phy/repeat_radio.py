"""A radio as routers price it over links of which only the share of frames that arrive is known."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

from beamcast.phy.hardware import Segment
from beamcast.phy.radio import Radio


@dataclass(frozen=True)
class RepeatRadio(Radio):
    """Its links' losses are their expected numbers of tries, and each try has one price, whatever the beam."""

    plain: Radio = field(default_factory=Radio)
    """The radio that it stands for."""
    true_loss: float = 1.0
    """The loss that all of its links have."""

    @cached_property
    def curve(self) -> tuple[Segment, ...]:
        plain = self.plain
        loss = min(self.true_loss, plain.curve[-1].limit / plain.share(plain.max_beamwidth) * (1.0 - 1e-9))
        slope = plain.power(plain.max_beamwidth, loss) / self.share(self.max_beamwidth)
        return (Segment(math.inf, 0.0, slope, plain.dbm(plain.max_beamwidth, loss)),)

    @cached_property
    def for_one(self) -> Radio:
        return self if self.plain.for_one is self.plain else counting_repeats(self.plain.for_one, self.true_loss)

    def receive_cost_at(self, dbm: float | None) -> float:
        return self.plain.receive_cost_at(dbm)

    @property
    def idle_watts(self) -> float:
        return self.plain.idle_watts

    @cached_property
    def idle_savings(self) -> tuple[float, float]:
        return self.plain.idle_savings


def counting_repeats(radio: Radio, true_loss: float) -> RepeatRadio:
    """A real radio with only its widest beam, at the price of that beam over links with this loss."""
    values = {each.name: getattr(radio, each.name) for each in fields(Radio)}
    values |= {"min_beamwidth": radio.max_beamwidth, "antenna": "sector", "sectors": 0}
    return RepeatRadio(**values, plain=radio, true_loss=true_loss)
