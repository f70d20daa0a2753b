"""How commands print, and how they stop."""

import asyncio
import json
import math
import signal
import sys
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from beamcast.emulation.loop import run_sync
from beamcast.errors import traceback_of
from beamcast.text import printable


def stop_signals() -> list[signal.Signals]:
    hang_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN  # not under nohup
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hang_up else [])]


def say(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", flush=True)


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def note_traceback(error: BaseException) -> None:
    """The traceback of the exception in users' code that caused this error, if one did."""
    for line in traceback_of(error.__cause__).splitlines():
        note(line)


def say_json(data: Any) -> None:
    print(json.dumps(_strict(data), allow_nan=False, default=str), flush=True)


def _strict(data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """The columns in `left` are aligned left, the others right."""
    from rich.cells import cell_len

    table = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in table) for column in range(len(header))]
    for row in table:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        say("  ".join(c + p if n in left else p + c for n, (c, p) in enumerate(zip(row, pads, strict=True))).rstrip())


def run_stoppable(job: Callable[[Callable[[], None]], Coroutine[Any, Any, object]]) -> None:
    """Run a job, which is handed a function that stops it. A signal stops it too, and raises KeyboardInterrupt."""
    signalled = False

    async def main() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None

        def stop() -> None:
            if not task.cancelling():  # a second cancel would cut the clean-up short
                task.cancel()

        def on_signal(*_: object) -> None:
            nonlocal signalled
            signalled = True
            loop.call_soon_threadsafe(stop)

        before = {number: signal.signal(number, on_signal) for number in stop_signals()}
        try:
            await job(stop)
        except asyncio.CancelledError:
            pass
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    run_sync(main())
    if signalled:
        raise KeyboardInterrupt
