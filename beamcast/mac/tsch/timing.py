"""The times within a TSCH slot, as Contiki-NG has them, in nanoseconds; and the order of the channels."""

_US = 1000

LISTEN_FROM = 1020 * _US
"""When a receiver wakes, counted from the start of the slot."""
FRAME_AT = 2120 * _US
"""When a frame starts, counted from the start of the slot."""
IDLE_CELL = 2200 * _US
"""For how long a receiver listens in a cell in which nothing comes."""

ACK_LISTEN_FROM = 800 * _US
"""When a sender starts to listen for an acknowledgement, counted from the end of its frame."""
ACK_AT = 1000 * _US
"""When an acknowledgement starts, counted from the end of the frame."""
ACK_AIRTIME = 800 * _US
ACK_WAIT = 1000 * _US
"""For how long a sender listens for an acknowledgement."""

HOPPING = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
"""The channels, in the order in which they are visited."""
