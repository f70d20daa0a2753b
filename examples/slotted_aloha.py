"""Slotted ALOHA as a MAC of your own: beamcast simulate --router flood --mac slotted_aloha.py:SlottedAloha"""

import beamcast


class SlottedAloha(beamcast.Mac):
    """A node that has a frame sends it at the start of each slot with some chance. Nobody listens first.

    By default a slot lasts 5 ms, or on a slow radio a tenth longer than its longest frame.
    """

    capture_db = 10.0  # so that frames of like strength destroy each other

    def __init__(self, chance: float = 0.1, slot_us: int | None = None) -> None:
        if not 0.0 < chance <= 1.0:
            raise ValueError("chance must be above 0, and at most 1")
        self.chance = chance
        if slot_us is None:
            radio = self.radios[0]
            slot_us = max(5000, round(1.1e6 * radio.airtime(radio.frame_bytes)))
        self.slot = slot_us * 1000

    def send(self, frame: beamcast.MacFrame) -> None:
        next_slot = (self.now // self.slot + 1) * self.slot
        self.at(next_slot, frame.sender, self.toss, frame)

    def toss(self, frame: beamcast.MacFrame) -> None:
        if self.random.random() < self.chance:
            self.transmit(frame, self.on_end)
        else:
            self.send(frame)

    def on_end(self, frame: beamcast.MacFrame, heard: list[int]) -> None:
        self.pass_up(frame, heard)
        self.done(frame)
