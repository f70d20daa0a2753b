"""What has been read from files already, for a study that builds many scenarios from the same few."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_KEPT = 6


class FileCache:
    """It keeps the latest few entries only, since a sweep may go through many large files."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, Any] = {}

    def get(self, key: Hashable, read: Callable[[], T]) -> T:
        entry: T = self._entries.pop(key) if key in self._entries else read()
        self._entries[key] = entry
        if len(self._entries) > _KEPT:
            del self._entries[next(iter(self._entries))]
        return entry
