"""A recorded flow of messages, and what a test can expect of it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from typing import Any, Literal, get_args, get_origin, get_type_hints

from beamcast.errors import InputError, suggest
from beamcast.protocol.messages import CustomMessage, Message
from beamcast.testing.diagram import Entry, mermaid, sequence_diagram

_ID_FIELDS = ("node", "children", "heard", "reached")


class Match:
    """Messages of one type whose fields have these values. A value may be a predicate function."""

    def __init__(self, kind: type[Message], node: str | None = None, **values: Any) -> None:
        self._kind, self._values = kind, values if node is None else {"node": node, **values}
        known = [field.name for field in fields(kind)]
        for name in self._values.keys() - known:
            raise TypeError(f"{kind.__name__} has no field {name!r}; {suggest(name, known)}")
        hints = get_type_hints(kind)
        for name, value in self._values.items():
            if problem := _why_never(hints[name], value):
                raise TypeError(f"{kind.__name__}.{name} can never be {value!r}: {problem}")

    def check_ids(self, ids: Collection[str]) -> None:
        """A mistyped id would match nothing, and so `never` would pass and a rule would do nothing."""
        for name in ("node", "to") if issubclass(self._kind, CustomMessage) else _ID_FIELDS:
            value = self._values.get(name)
            for node in value if isinstance(value, list | tuple) else [value]:
                if isinstance(node, str) and node not in ids:
                    raise InputError(f"{self}: the network has no node {node!r}; {suggest(node, ids)}")

    def __call__(self, message: Message) -> bool:
        wanted = self._values.items()
        return isinstance(message, self._kind) and all(_fits(getattr(message, name), value) for name, value in wanted)

    def __repr__(self) -> str:
        shown = (f"{name}={'...' if callable(value) else repr(value)}" for name, value in self._values.items())
        return f"{self._kind.__name__}({', '.join(shown)})"


Pattern = Match | type[Message]


def _why_never(hint: Any, value: Any) -> str | None:
    """Only plain values are judged. Any other, such as `pytest.approx`, may have an equality of its own."""
    if type(value) not in (str, int, float, bool, list, tuple, set):
        return None
    if get_origin(hint) is Literal:
        return None if value in get_args(hint) else suggest(str(value), get_args(hint))
    if get_origin(hint) is tuple:
        if not isinstance(value, list | tuple):
            return "it is a list"
        return next(filter(None, (_why_never(get_args(hint)[0], each) for each in value)), None)
    if hint is str and not isinstance(value, str):
        return f"it holds text, such as {str(value)!r}"
    return "it is a number" if hint in (int, float) and not isinstance(value, int | float) else None


def as_match(pattern: Pattern, ids: Collection[str] | None = None) -> Match:
    """With the network's `ids`, it refuses a pattern that names any other."""
    if isinstance(pattern, Match):
        if ids is not None:
            pattern.check_ids(ids)
        return pattern
    if isinstance(pattern, type) and issubclass(pattern, Message):
        return Match(pattern)
    raise TypeError(f"expected a message type or a Match, such as Match(Data, 'a'), not {pattern!r}")


def _fits(actual: Any, wanted: Any) -> bool:
    if callable(wanted):
        return bool(wanted(actual))
    if isinstance(actual, float) and isinstance(wanted, int | float):
        return math.isclose(actual, wanted, rel_tol=1e-9)
    return bool(actual == (tuple(wanted) if isinstance(wanted, list) else wanted))


class Flow:
    """Messages in the order of their delivery. One that a rule dropped or spoilt is in it too, marked so."""

    def __init__(self, entries: Sequence[Entry], ids: Collection[str] | None = None) -> None:
        self._entries, self._ids = list(entries), ids

    def __iter__(self) -> Iterator[Any]:
        return (entry.message for entry in self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Any:
        return self._entries[index].message

    def __str__(self) -> str:
        return sequence_diagram(self._entries)

    def _matches(self, patterns: Sequence[Pattern]) -> list[Match]:
        return [as_match(pattern, self._ids) for pattern in patterns]

    def only(self, *patterns: Pattern) -> "Flow":
        matches = self._matches(patterns)
        return Flow([entry for entry in self._entries if any(match(entry.message) for match in matches)], self._ids)

    def count(self, pattern: Pattern) -> int:
        return len(self.only(pattern))

    def expect(self, *patterns: Pattern) -> None:
        """These come in this order. Others may come between them."""
        __tracebackhide__ = True
        start = 0
        for number, match in enumerate(self._matches(patterns), 1):
            found = next((at for at in range(start, len(self)) if match(self[at])), None)
            if found is None:
                self._fail(
                    f"message {number} of those expected did not come: {match}",
                    start,
                    f"no {match} from here on",
                )
            start = (found or 0) + 1

    def expect_exactly(self, *patterns: Pattern) -> None:
        """These are the whole flow."""
        __tracebackhide__ = True
        for at, match in enumerate(self._matches(patterns)):
            if at == len(self) or not match(self[at]):
                self._fail(f"message {at + 1} is not {match}", at, f"expected {match}")
        if len(self) > len(patterns):
            self._fail(f"more came than the {len(patterns)} expected", len(patterns), "expected nothing more")

    def never(self, pattern: Pattern) -> None:
        __tracebackhide__ = True
        match = as_match(pattern, self._ids)
        for at in (at for at, message in enumerate(self) if match(message)):
            self._fail(f"{match} came, and never should", at, "never expected")

    def mermaid(self) -> str:
        return mermaid(self._entries)

    def _fail(self, problem: str, at: int, mark: str) -> None:
        __tracebackhide__ = True
        raise AssertionError(f"{problem}\n\n{sequence_diagram(self._entries, at, mark)}")
