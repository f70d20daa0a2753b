"""What moving nodes, fading and receiving beams do to delivery and life, on ten fields of 20 CC2420s."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import fmean, geometric_mean

import beamcast
from beamcast import Result
from tests.mac.support import field, moving_field

_SEEDS = range(10)
_SMALL_BATTERIES = {"network.energy": 0.25, "seconds_per_tick": 10}
"""They last about a thousand packets, and a hundred plans."""


def _to_the_end(router: str, mac: str | None, speed: float, seed: int) -> Result:
    scenario = moving_field(seed, speed) if speed else field(seed)
    return beamcast.simulate(scenario, router=router, radio="cc2420", mac=mac, seconds=10**6, settings=_SMALL_BATTERIES)


def _share(lives: list[Result], baselines: list[Result]) -> float:
    return geometric_mean(ours.seconds / theirs.seconds for ours, theirs in zip(lives, baselines, strict=True))


def _delivery(results: list[Result]) -> str:
    shares = [each.delivery_ratio for each in results]
    return f"delivered {fmean(shares):.2%}, at worst {min(shares):.2%}"


def moving() -> Iterator[str]:
    """The life against that of the same field at rest; and against slots, where data needs no room."""
    with ProcessPoolExecutor() as pool:
        for router, mac in product(("mlr-md", "priced"), ("ideal", "tsch")):
            at_rest = list(pool.map(partial(_to_the_end, router, mac, 0), _SEEDS))
            for speed in (0.5, 1.5, 5):
                results = list(pool.map(partial(_to_the_end, router, mac, speed), _SEEDS))
                line = f"{router}, {mac}, {speed} m/s: {_delivery(results)}; {_share(results, at_rest):.3f} of at rest"
                if mac == "ideal":
                    in_slots = list(pool.map(partial(_to_the_end, router, None, speed), _SEEDS))
                    line += f"; {_share(results, in_slots):.3f} of slots"
                yield line


def _life_under_tsch(radio: dict[str, float], side: float, seed: int) -> Result:
    settings = {f"radio.{key}": value for key, value in radio.items()} | {"network.side": side}
    return beamcast.simulate(field(seed), mac="tsch", life=True, settings=settings)


def _lives(pool: ProcessPoolExecutor, radio: dict[str, float], side: float = 110) -> str:
    results = list(pool.map(partial(_life_under_tsch, radio, side), _SEEDS))
    served = [each for each in results if each.packets.sent]
    if not served:
        return "no field has a tree"
    days = geometric_mean(each.life_seconds for each in served) / 86_400
    return f"{len(served)} fields have a tree; {days:,.0f} days; {_delivery(served)}"


def margin() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        yield f"no fading, 3 dB: {_lives(pool, {})}"
        for repeats, decibels in product((0, 3), (3, 6, 9, 12)):
            radio = {"fading_m": 1, "margin_db": decibels, "retransmissions": repeats}
            yield f"Rayleigh, {repeats} repeats, {decibels} dB: {_lives(pool, radio)}"


def receiving() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        for side, width in product((110, 250), (360, 30)):
            yield f"{side} m, receiving with {width} degrees: {_lives(pool, {'receive_beamwidth': width}, side)}"
