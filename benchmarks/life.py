"""`--life`: how right it is, and what it costs, on fields of 20 CC2420s with a source and eight destinations."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import geometric_mean

import beamcast
from tests.mac.support import field

_SEEDS = range(10)
_TREE_ROUTERS = ("mlr-md", "priced", "d-mip", "mpr")
_JOULES = {("mlr-md", "tsch"): 2.0, ("mlr-md", "lpl"): 7.0, ("beamtree", "tsch"): 10.0, ("beamtree", "lpl"): 7.0}
"""Batteries that last about five thousand packets."""


def _share_of_slots(router: str, seed: int) -> float:
    measured = beamcast.simulate(field(seed), router=router, mac="ideal", life=True)
    return measured.life_seconds / beamcast.simulate(field(seed), router=router, radio="cc2420").seconds


def against_slots() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        for router in _TREE_ROUTERS:
            shares = list(pool.map(partial(_share_of_slots, router), _SEEDS))
            yield f"{router}: {geometric_mean(shares):.4f}, from {min(shares):.4f} to {max(shares):.4f}"


def _true_and_stated_error(router: str, mac: str, seed: int) -> tuple[float, float]:
    scenario = beamcast.load(field(seed), router=router, mac=mac, settings={"network.energy": _JOULES[router, mac]})
    measured = beamcast.simulate(scenario, life=True)
    plain = beamcast.simulate(scenario, seconds=10**6)
    return abs(measured.life_seconds / plain.seconds - 1), measured.life_error


def against_plain_runs() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        for router, mac in _JOULES:
            errors = list(pool.map(partial(_true_and_stated_error, router, mac), _SEEDS))
            covered = sum(true <= stated for true, stated in errors)
            exact = sum(not stated for _, stated in errors)
            worst = f"at most {max(true for true, _ in errors):.2%} off, and {max(s for _, s in errors):.2%} stated"
            yield f"{router}, {mac}: {worst}; covered in {covered} of {len(errors)}, of which {exact} were run plainly"


def _gain(seed: int) -> float:
    longer, shorter = (beamcast.simulate(field(seed), router=name, mac="tsch", life=True) for name in ("mlr-md", "mpr"))
    return longer.life_seconds / shorter.life_seconds


def gain_under_tsch() -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        gains = list(pool.map(_gain, _SEEDS))
    yield f"mlr-md lives {geometric_mean(gains):.3f} times as long as mpr, from {min(gains):.2f} to {max(gains):.2f}"


def _cpu_seconds(router: str, mac: str, seed: int, **arguments: object) -> float:
    began = time.process_time()
    beamcast.simulate(field(seed), router=router, mac=mac, **arguments)
    return time.process_time() - began


def cost() -> Iterator[str]:
    cases = [("mlr-md", "tsch", 5000, 3), ("priced", "ideal", 5000, 3), ("beamtree", "ideal", 100_000, 1)]
    for router, mac, packets, fields in cases:
        _cpu_seconds(router, mac, 0, seconds=1)  # loads the kernels
        life = sum(_cpu_seconds(router, mac, seed, life=True) for seed in range(fields)) / fields
        plain = sum(_cpu_seconds(router, mac, seed, seconds=packets) for seed in range(fields)) / fields
        yield f"{router}, {mac}: {life:.1f} s; {packets:,} packets {plain:.1f} s; {life / plain:.2f} times as long"
