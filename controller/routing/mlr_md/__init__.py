"""MLR-MD (Hou, Shi, Sherali and Wieselthier, 2007): relieve the shortest-lived node, again and again.

`search` is the paper's Fig. 3, `reattach` its Fig. 4, and `state` what they keep between moves.
"""

from beamcast.controller.routing.mlr_md.search import mlr_md

__all__ = ["mlr_md"]
