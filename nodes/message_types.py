"""Finds the classes of a protocol's messages by name. It imports nothing, whatever name comes over the wire."""

import sys
from dataclasses import is_dataclass
from enum import Enum
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

_LIBRARIES = {"numpy", *sys.stdlib_module_names}
_SENT: WeakKeyDictionary[type, dict[str, type]] = WeakKeyDictionary()
"""By protocol: the classes that it has sent from this process, which may be local to a function."""


class MessageTypes:
    """The classes of one protocol's messages."""

    def __init__(self, protocol: type) -> None:
        self._protocol = protocol
        self._known = _SENT.setdefault(protocol, {})

    def note(self, kind: type) -> None:
        if self._known.setdefault(kind.__name__, kind) is not kind:
            raise TypeError(f"two classes in this protocol's messages are named {kind.__name__}; rename one")

    def find(self, name: str) -> type:
        if name not in self._known:
            self._known[name] = self._search(name)
        return self._known[name]

    def _search(self, name: str) -> type:
        """Looks for a class outward from the protocol's own, through the names that its modules hold."""
        places: list[Any] = list(self._protocol.__mro__)
        seen = set(map(id, places))
        for place in places:
            if isinstance(place, type) and place.__name__ == name and _can_travel(place):
                return place
            for value in [*vars(place).values(), sys.modules.get(getattr(place, "__module__", ""))]:
                if isinstance(value, type | ModuleType) and id(value) not in seen:
                    seen.add(id(value))
                    home = value.__module__ if isinstance(value, type) else value.__name__
                    if str(home).partition(".")[0] not in _LIBRARIES:
                        places.append(value)
        raise TypeError(f"this host cannot find the message class {name}; define it at the top of a module")


def _can_travel(kind: type) -> bool:
    return is_dataclass(kind) or issubclass(kind, Enum) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
