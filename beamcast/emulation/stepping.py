"""Feeds a planner's steps to a message driver, at a pace and without blocking the event loop for long."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import TypeVar

from beamcast.controller.events import Notice
from beamcast.controller.plan import Plan
from beamcast.controller.planner import Planner, Step
from beamcast.controller.routing.jit import on_compile
from beamcast.emulation.pace import Pace

T = TypeVar("T")

COMPILING = Notice("Compiling the routing kernels. This takes a few seconds, and only the first time.")

_QUICK_S = 0.05
_WARY_FOR = 20


async def paced_steps(planner: Planner, pace: Pace) -> AsyncIterator[Step]:
    """The first decisions, and those after a slow one, run in a thread, so that pings and the screen go on."""
    wary, busy_ticks = 1, 0  # decisions still to be made in a thread
    while True:
        began = time.monotonic()
        step = await _in_thread(lambda: next(planner.steps, None)) if wary else next(planner.steps, None)
        if step is None:
            return
        if isinstance(step, int):
            busy_ticks += 1
            await pace.turn(busy_ticks)
            continue
        if isinstance(step, Plan):
            slow = time.monotonic() - began > _QUICK_S and busy_ticks > 1
            wary = _WARY_FOR if slow else max(wary - (busy_ticks > 1), 0)
        yield step


def telling_of_compiles(planner: Planner) -> AbstractContextManager[None]:
    """Observers are called on the event loop, whichever thread compiles."""
    loop = asyncio.get_running_loop()
    return on_compile(lambda: loop.call_soon_threadsafe(planner.ledger.observers.emit, COMPILING))


async def _in_thread(function: Callable[[], T]) -> T:
    """Unlike `asyncio.to_thread`, it is not waited for after Ctrl-C."""
    future: Future[T] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)
