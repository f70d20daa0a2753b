"""The files and folders that beamcast writes: whether it may, and how it does so safely."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamcast.errors import InputError


def check_output(path: Path, *, overwrite: bool) -> None:
    """Raises InputError unless a file may be, and can be, written here."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file")
    if path.is_file() and not overwrite:
        raise InputError(f"{path}: the file exists; name another, or add --overwrite")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {str(path.parent)!r}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write there")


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


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never half of it."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
