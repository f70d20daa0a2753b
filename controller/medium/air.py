"""The shared air: summed interference, half-duplex radios that lock on one frame, and bit errors by SINR."""

import math

import numpy as np

from beamcast.controller.routing.jit import inlined, kernel
from beamcast.phy.arrays import Floats, Ints
from beamcast.phy.hardware import ratio
from beamcast.phy.transceiver import Transceiver
from beamcast.protocol.packets import NANOSECONDS

LOCK_SINR = ratio(-5.0)
_CLEAN_SINR = 4.5
"""Above this, fewer than one bit in 10^18 is wrong."""
_BINOMIALS = tuple(float((-1) ** k * math.comb(16, k)) for k in range(17))

# The columns of a receiver's row. `LOCK` is the serial number of the frame that it receives, or FREE, or DEAF.
_POWER, _NOISE, _LOCK, _SIGNAL, _SINCE, _LOG_SUCCESS, _RECEIVING = range(7)
_FREE, _DEAF = -1.0, -2.0


class Air:
    def __init__(self, radios: list[Transceiver], bit_rate: float, seed: int) -> None:
        self._rows = np.zeros((len(radios), 7))
        self._rows[:, _NOISE], self._rows[:, _LOCK] = [ratio(radio.noise_dbm) for radio in radios], _FREE
        self.noise_mw = self._rows[:, _NOISE].copy()
        self._cca_mw = [ratio(radio.cca_dbm) for radio in radios]
        self._bits_per_ns, self._seed = bit_rate / NANOSECONDS, seed
        self._received, self._collided = np.zeros((2, len(radios) + 1), dtype=np.int64)
        self._frames, self._serial, self._origin = 0, 0, 0
        self.end(self.start(np.zeros(len(radios)), 0), np.zeros(len(radios)), 0, 0)  # compiles the kernels

    def is_busy(self, node: int) -> bool:
        item = self._rows.item
        return bool(item(node, _LOCK) != _FREE or item(node, _POWER) >= self._cca_mw[node])

    def deafen(self, node: int, now: int) -> None:
        """The radio stops listening, and loses the frame that it is locked on."""
        if self._rows.item(node, _LOCK) >= 0.0:
            self._rows[node, _RECEIVING] += now - self._origin - self._rows[node, _SINCE]
        self._rows[node, _LOCK] = _DEAF

    def listen(self, node: int) -> None:
        self._rows[node, _LOCK] = _FREE

    def start(self, milliwatts: Floats, now: int) -> int:
        """Puts a frame on the air, and returns its serial number."""
        if not self._frames:
            self._origin = now  # the rows are floats, so their clock starts again whenever it can
        self._frames, self._serial = self._frames + 1, self._serial + 1
        _start(self._rows, milliwatts, self._serial, now - self._origin, self._bits_per_ns)
        return self._serial

    def end(self, serial: int, milliwatts: Floats, now: int, airtime: int) -> tuple[list[int], list[int]]:
        """The nodes that have received the frame, and those that would have, had it been alone on the air."""
        self._frames -= 1
        clock = now - self._origin, airtime, self._bits_per_ns
        received, collided = _end(
            self._rows, milliwatts, serial, *clock, self._seed, not self._frames, self._received, self._collided
        )
        return self._received[:received].tolist(), self._collided[:collided].tolist()

    def seconds_receiving(self) -> Floats:
        """How long each radio has been locked on frames."""
        return np.asarray(self._rows[:, _RECEIVING] / NANOSECONDS)


@kernel
def bit_error_rate(sinr: float) -> float:
    """Of IEEE 802.15.4's O-QPSK at 2.4 GHz."""
    total = 0.0
    for k in range(2, 17):
        total += _BINOMIALS[k] * math.exp(20.0 * sinr * (1.0 / k - 1.0))
    return min(max(total / 30.0, 0.0), 0.5)


@inlined
def _log_success(sinr: float, bits: float) -> float:
    return 0.0 if sinr > _CLEAN_SINR or bits <= 0.0 else bits * math.log1p(-bit_error_rate(sinr))


@inlined
def _close_stretch(rows: Floats, v: int, now: int, bits_per_ns: float) -> None:
    """The SINR at a receiver is about to change."""
    length, signal = now - rows[v, _SINCE], rows[v, _SIGNAL]
    sinr = signal / (max(rows[v, _POWER] - signal, 0.0) + rows[v, _NOISE])
    rows[v, _LOG_SUCCESS] += _log_success(sinr, length * bits_per_ns)
    rows[v, _RECEIVING] += length
    rows[v, _SINCE] = now


@inlined
def _mixed(state: np.uint64, key: int) -> np.uint64:
    """SplitMix64, as in `phy.streams`."""
    z = (state ^ np.uint64(key)) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _start(rows: Floats, milliwatts: Floats, serial: int, now: int, bits_per_ns: float) -> None:
    for v in range(len(milliwatts)):
        signal = milliwatts[v]
        if rows[v, _LOCK] >= 0.0:
            _close_stretch(rows, v, now, bits_per_ns)
        elif rows[v, _LOCK] == _FREE and signal > LOCK_SINR * (rows[v, _POWER] + rows[v, _NOISE]):
            rows[v, _LOCK], rows[v, _SIGNAL], rows[v, _SINCE], rows[v, _LOG_SUCCESS] = serial, signal, now, 0.0
        rows[v, _POWER] += signal


@kernel
def _end(
    rows: Floats,
    milliwatts: Floats,
    serial: int,
    now: int,
    airtime: int,
    bits_per_ns: float,
    seed: int,
    last: bool,
    received: Ints,
    collided: Ints,
) -> tuple[int, int]:
    """One draw at each node decides both whether the frame arrives, and whether it would have arrived alone."""
    whole, spoilt, stream = 0, 0, _mixed(_mixed(np.uint64(0), seed), serial)
    for v in range(len(milliwatts)):
        signal, ours = milliwatts[v], rows[v, _LOCK] == serial
        if rows[v, _LOCK] >= 0.0:
            _close_stretch(rows, v, now, bits_per_ns)
        if signal > LOCK_SINR * rows[v, _NOISE]:
            draw = math.log(((_mixed(stream, v) >> np.uint64(11)) + np.uint64(1)) * 2.0**-53)
            if ours and draw <= rows[v, _LOG_SUCCESS]:
                received[whole], whole = v, whole + 1
            elif draw <= _log_success(signal / rows[v, _NOISE], airtime * bits_per_ns):
                collided[spoilt], spoilt = v, spoilt + 1
        if ours:
            rows[v, _LOCK] = _FREE
        rows[v, _POWER] = 0.0 if last else max(rows[v, _POWER] - signal, 0.0)
    return whole, spoilt
