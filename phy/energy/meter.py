"""A battery's meter: a row of numbers that says where its joules have gone."""

SPENT = ("transmit", "receive", "listen", "sleep", "other")
"""The names of a meter's first columns, which hold joules. `other` is what faults and behaviours take."""
TRANSMIT, RECEIVE, LISTEN, SLEEP, OTHER = range(len(SPENT))
HARVESTED = 5
"""The column of the joules that went into the battery."""
LASTED = 6
"""The column of the seconds, counted from the meter's start, for which the battery held any energy.

A meter that runs from the start of a run has NaN here until its battery is dry.
"""
COLUMNS = 7
