"""Feeds a planner's steps to a message driver, at a pace. The router runs in a thread, so it never holds the loop."""

import asyncio
from collections.abc import AsyncGenerator

from beamcast.controller.events import Notice
from beamcast.controller.planner import Planner, Step
from beamcast.controller.routing.compiling import COMPILING_TEXT, on_compile
from beamcast.emulation.pace import Pace
from beamcast.worker import Worker

COMPILING = Notice(COMPILING_TEXT)

_SLOW_S = 2.0
_TELL_EVERY_S = 60.0


async def paced_steps(planner: Planner, pace: Pace) -> AsyncGenerator[Step, None]:
    loop, emit = asyncio.get_running_loop(), planner.ledger.observers.emit
    busy_ticks, quiet_until = 0, -float("inf")

    def tell_of_compiling() -> None:
        nonlocal quiet_until
        quiet_until = loop.time() + _TELL_EVERY_S
        emit(COMPILING)

    def tell_of_waiting() -> None:
        nonlocal quiet_until
        pace.waiting.add(planner)
        if loop.time() >= quiet_until:
            quiet_until = loop.time() + _TELL_EVERY_S
            emit(Notice(f"Waiting for the router {planner.router.name} to decide."))

    with Worker() as worker, on_compile(lambda: loop.call_soon_threadsafe(tell_of_compiling)):
        while True:
            timer = loop.call_later(_SLOW_S, tell_of_waiting)
            try:
                step = await worker.call(lambda: next(planner.steps, None))
            finally:
                timer.cancel()
                pace.waiting.discard(planner)
            if step is None:
                return
            if isinstance(step, int):
                busy_ticks += 1
                await pace.turn(busy_ticks)
            else:
                yield step
