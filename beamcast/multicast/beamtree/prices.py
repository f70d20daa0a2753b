"""What a node's energy is worth, and how much of it beams take."""

from beamcast import NodeProtocol, Target

CONTROL_COST_FACTOR = 2.5
"""A control frame is worth up to this many times what a packet's beam takes."""
MAINS_PRICE = 1e-12
"""The price of a joule from mains. It is next to nothing, but above 0, as ranks and ceilings are ratios of prices."""


class Pricing:
    """Prices one node's battery and beams."""

    def __init__(self, node: NodeProtocol, exponent: float) -> None:
        self._node = node
        self._exponent = exponent
        self._capacity = node.energy  # the battery with which the node is switched on counts as full
        radio = node.radio
        widest = radio.max_beamwidth
        highest = radio.transmit_cost(50, radio.highest_dbm, to_one=True, width=widest)
        lowest = radio.aim([Target("", 0, 0)], 50).cost
        self.is_flat = highest < CONTROL_COST_FACTOR * lowest
        """Whether the highest level costs little more than the lowest, so that control frames go at the highest."""
        self.is_cheaper_to_one = highest < radio.transmit_cost(50, radio.highest_dbm, width=widest)
        """Whether the MAC takes less for a frame to one node than for a frame that others may overhear."""

    def joule_price(self) -> float:
        """The price of a joule. It rises steeply as the battery empties, which turns the tree away from weak nodes."""
        if self._node.mains:
            return MAINS_PRICE
        capacity = self._capacity
        energy = max(self._node.energy, 1e-4 * capacity)
        return float((capacity / energy) ** self._exponent / capacity)

    def joules_to_reach(self, targets: list[Target], size: int) -> float:
        """The energy that sending `size` bytes to these targets takes.

        A beam that falls short of the radio's margin loses frames, so it counts as much dearer.
        """
        return sum(beam.cost * (1.0 + beam.short_db) ** 2 for beam in self._node.radio.beams_over(targets, size))
