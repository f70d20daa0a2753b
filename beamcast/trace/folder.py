"""A controller's output folder: the trace that it can resume from, and the result."""

import json
from itertools import count
from pathlib import Path

from beamcast.controller.events import Ended
from beamcast.controller.result import STOPPED
from beamcast.errors import InputError
from beamcast.outputs import write_whole
from beamcast.scenario.resolved import Scenario
from beamcast.trace.reader import Trace

TRACE = "trace.jsonl"
RESULT = "result.json"
CAPTURE = "capture.pcapng"


def unfinished_trace(folder: Path, scenario: Scenario) -> Trace | None:
    """The folder's trace, if it is of this scenario and its run has not reached its end."""
    try:
        trace = Trace(folder / TRACE)
    except InputError:
        return None
    same = json.dumps(trace.scenario.to_dict(), sort_keys=True) == json.dumps(scenario.to_dict(), sort_keys=True)
    if not (same and next(iter(trace), None)):
        return None
    ended = trace.result().ended
    return trace if ended.reason == "interrupted" and ended != STOPPED else None


def set_aside(folder: Path) -> Path | None:
    """Rename an earlier run's files to `trace.N.jsonl` and so on. Returns the trace's new path."""
    files = [folder / name for name in (TRACE, RESULT, CAPTURE)]
    if not any(file.exists() for file in files):
        return None
    for number in count(1):
        targets = [file.with_suffix(f".{number}{file.suffix}") for file in files]
        if not any(target.exists() for target in targets):
            break
    for file, target in zip(files, targets, strict=True):
        if file.exists():
            file.rename(target)
    return targets[0]


def write_result(folder: Path, ended: Ended) -> None:
    write_whole(folder / RESULT, json.dumps(ended.result.to_dict(), indent=1) + "\n")
