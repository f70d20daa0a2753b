"""Appends a run's events to its trace."""

import os
from pathlib import Path
from typing import BinaryIO, Self

from beamcast.controller.events import Ended, Event, Subscriptions
from beamcast.errors import RunError
from beamcast.outputs import check_output
from beamcast.scenario.header import header_line
from beamcast.scenario.resolved import Scenario
from beamcast.trace.records import KINDS, event_line


class TraceWriter:
    """An observer. The file is not touched until the run has started, and each line is flushed."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        scenario: Scenario,
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> None:
        self._path, self._scenario, self._resume = Path(path), scenario, resume
        self._file: BinaryIO | None = None
        self._failed = False
        check_output(self._path, overwrite=overwrite or resume)

    @property
    def subscriptions(self) -> Subscriptions:
        return dict.fromkeys(KINDS, self._write)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def _write(self, event: Event) -> None:
        never_started = self._file is None and isinstance(event, Ended) and not self._resume
        if never_started or self._failed:
            return
        try:
            self._file = self._file or self._open()
            self._put(self._file, event_line(event))
        except OSError as error:
            self._failed = True
            raise RunError(f"{self._path}: the trace cannot be written: {error.strerror}") from None

    def _open(self) -> BinaryIO:
        file = self._path.open("r+b" if self._resume else "wb", buffering=0)
        if self._resume:
            file.truncate(file.seek(_whole_length(file)))
        else:
            self._put(file, header_line(self._scenario))
        return file

    @staticmethod
    def _put(file: BinaryIO, line: bytes) -> None:
        while line:
            line = line[file.write(line) :]


def _whole_length(file: BinaryIO) -> int:
    """Up to the last line end. What follows it is a line that a crash cut short."""
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(end - 2**16, 0))
        if (last := file.read(end - start).rfind(b"\n")) >= 0:
            return start + last + 1
        end = start
    return 0
