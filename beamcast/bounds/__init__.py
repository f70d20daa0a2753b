"""A lifetime that no router can pass.

Put any prices on the batteries. The energy that a run spends cannot be worth more than the batteries
are, and each unit of a request's data costs at least the request's cheapest tree. So requests can be
served, in their order, only until those least costs add up to the batteries' worth.

A node with a limit on airtime can also be given a toll on each unit that it sends. That makes trees dearer. In return
the worth grows, as time passes, by the tolls on all that the node may send.

`search` runs the whole proof. `demand` lists the requests, `relaxation` bounds a cheapest tree from below, and `prices`
finds good prices. For a few requests, `column_generation` finds better ones, and `reached` trees that come near.
"""
