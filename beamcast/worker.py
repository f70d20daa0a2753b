"""A thread for code that may be slow or may never return, so that the caller's event loop and signals go on."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from typing import Any, Self, TypeVar

T = TypeVar("T")

BRIEF_S = 0.02


class Worker:
    """A thread that calls functions in turn. Unlike a thread pool's, it is never waited for, not even at exit.

    The thread runs an event loop of its own, so the code in it can start tasks.
    """

    def __enter__(self) -> Self:
        self._loop = asyncio.SelectorEventLoop()
        threading.Thread(target=self._work, name="beamcast-worker", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:  # which cancels the tasks that are left
            runner.get_loop().run_forever()

    def submit(self, function: Callable[[], T]) -> Future[T]:
        """Has the thread call a function, after those that came before it."""
        future: Future[T] = Future()

        def call() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except BaseException as error:
                    future.set_exception(error)

        self._loop.call_soon_threadsafe(call)
        return future

    def start(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    async def call(self, function: Callable[[], T]) -> T:
        """Has the thread call a function. A quick one is waited for, which costs less than a turn of the loop."""
        future = self.submit(function)
        return future.result() if wait([future], BRIEF_S).done else await asyncio.wrap_future(future)
