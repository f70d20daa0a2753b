"""A child process that cannot outlive this one."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from beamcast.errors import InputError, RemoteTraceback, RunError

_GUARD = str(Path(__file__).with_name("guard.py"))


class Child:
    """A process that runs while this context is open. Ctrl-C does not reach it, so that a run can end in good order."""

    def __init__(
        self,
        what: str,
        command: Sequence[str],
        *,
        environment: Mapping[str, str] | None = None,
        leftovers: Sequence[Path] = (),
    ) -> None:
        """`leftovers` are files and folders to remove when the child is gone."""
        self._what = what
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", _GUARD, json.dumps(list(map(str, leftovers))), *command],
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            env={**os.environ, **(environment or {})},
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._guard.communicate(timeout=30)
        self._output.close()

    def check(self) -> None:
        """Raises if the child has failed, with its last words."""
        status = self._guard.poll()
        if status:
            self._output.seek(0)
            *earlier, last = self._output.read().decode(errors="replace").strip().split("\n")
            if status == 2 and last.startswith("beamcast: "):
                raise InputError(last.removeprefix("beamcast: ")) from RemoteTraceback("\n".join(earlier))
            raise RunError(f"{self._what} stopped: {last or 'it was killed again and again'}")

    async def watch(self) -> None:
        while True:
            self.check()
            await asyncio.sleep(0.1)
