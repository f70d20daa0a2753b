"""A relay that saves its battery by not forwarding. Try it: beamcast run --behaviour 7=selfish_relay.py:Selfish"""

import beamcast


class Selfish(beamcast.Node):
    def beam_for(self, frame):
        return self.beam if self.role == "source" else None
