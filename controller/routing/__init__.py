"""Routers: functions from the network's state and a request to a multicast tree."""
