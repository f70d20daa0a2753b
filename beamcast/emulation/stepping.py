"""Feeds a planner's steps to a message driver, at a pace. The router runs in a thread, so it never holds the loop."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import closing
from itertools import count
from typing import TypeVar

from beamcast.compiling import COMPILING_TEXT, on_compile
from beamcast.controller.coordinator import Coordinator
from beamcast.controller.events import Notice
from beamcast.controller.planner import Planner, Step
from beamcast.controller.steps import Errand
from beamcast.emulation.pace import Pace
from beamcast.emulation.pacer import pacer_for
from beamcast.monitoring.live import LiveRun
from beamcast.worker import Worker

COMPILING = Notice(COMPILING_TEXT)

_SLOW_S = 2.0
_TELL_EVERY_S = 60.0
_STEPS_A_TURN = 64
"""Of the event loop, which the memory driver would otherwise hold for a whole tick."""

T = TypeVar("T")


async def paced_steps(planner: Planner, coordinator: Coordinator, pace: Pace) -> AsyncGenerator[Step, None]:
    loop, emit = asyncio.get_running_loop(), planner.ledger.observers.emit
    pacer, quiet_until = pacer_for(planner, pace), -float("inf")
    emit(LiveRun(planner, coordinator.recent, pace))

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

    with Worker() as worker, on_compile(lambda: loop.call_soon_threadsafe(tell_of_compiling)), closing(pacer):

        async def slowly(function: Callable[[], T]) -> T:
            timer = loop.call_later(_SLOW_S, tell_of_waiting)
            try:
                return await worker.call(function)
            finally:
                timer.cancel()
                pace.waiting.discard(planner)

        for number in count():
            # The packet medium takes many small steps, and hands over what may be slow as errands.
            step = (
                next(planner.steps, None) if planner.world.medium else await slowly(lambda: next(planner.steps, None))
            )
            if step is None:
                return
            if isinstance(step, int):
                await pacer.before_tick(step)
            else:
                if not isinstance(step, Errand):
                    yield step
                elif step.slow:
                    await slowly(step.run)
                else:
                    step.run()
                await pacer.after_step()
            if not number % _STEPS_A_TURN:
                await asyncio.sleep(0)
