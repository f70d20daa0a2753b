"""Keeps the controller's trees within each node's limit on airtime.

A node's load is the share of an hour for which the open sessions' trees keep it sending. No router needs to know of
that: one whose tree would take a relay near its limit is asked again, on a network in which full nodes cannot relay.

`bookings` does that, and holds room for each session. `loads` works out what a tree takes, `packing` finds trees that
fit side by side, `barring` makes the networks with fewer relays, and `advice` says what rate would fit.
"""
