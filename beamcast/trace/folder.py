"""A controller's output folder: the trace that it can resume from, and the result."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from beamcast.controller.events import Ended
from beamcast.phy.errors import InputError
from beamcast.scenario.resolved import Scenario
from beamcast.trace.reader import Trace

TRACE, RESULT = "trace.jsonl", "result.json"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes from writing their results to it meanwhile."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: this folder cannot be made: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another beamcast process is using this folder") from None
        except OSError:
            pass  # a file system with no locks
        yield
    finally:
        os.close(handle)


def unfinished_trace(folder: Path, scenario: Scenario) -> Trace | None:
    """The folder's trace, if it is of this scenario and its run has not reached its end."""
    try:
        trace = Trace(folder / TRACE)
    except InputError:
        return None
    same = json.dumps(trace.scenario.to_dict(), sort_keys=True) == json.dumps(scenario.to_dict(), sort_keys=True)
    return trace if same and next(iter(trace), None) and trace.result().ended.reason == "interrupted" else None


def set_aside(folder: Path) -> Path | None:
    """Rename an earlier run's files to `trace.N.jsonl` and `result.N.json`. Returns the trace's new path."""
    files = [folder / name for name in (TRACE, RESULT)]
    if not any(file.exists() for file in files):
        return None
    choices = ([file.with_suffix(f".{number}{file.suffix}") for file in files] for number in count(1))
    targets = next(paths for paths in choices if not any(path.exists() for path in paths))
    for file, target in zip(files, targets, strict=True):
        if file.exists():
            file.rename(target)
    return targets[0]


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never half of it."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write_result(folder: Path, ended: Ended) -> None:
    write_whole(folder / RESULT, json.dumps(ended.result.to_dict(), indent=1) + "\n")
