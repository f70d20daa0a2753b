"""Checks the hooks of users' behaviours and protocols before they run."""

import inspect
from collections.abc import Sequence
from difflib import get_close_matches
from types import CodeType

from beamcast.errors import InputError, suggest


def check_hooks(behaviour: type, base: type, hooks: Sequence[str], role: str) -> None:
    """Refuses methods that look like hooks but would never run."""
    own = [vars(kind) for kind in behaviour.__mro__ if kind not in base.__mro__]
    methods = {name: value for names in reversed(own) for name, value in names.items() if inspect.isfunction(value)}
    used = {name for names in own for each in names.values() for name in _names_in(getattr(each, "__code__", None))}
    for name, method in methods.items():
        where = f"{role} {behaviour.__name__}: {name}"
        if name in hooks:
            if method.__code__.co_flags & (inspect.CO_COROUTINE | inspect.CO_GENERATOR | inspect.CO_ASYNC_GENERATOR):
                raise InputError(f"{where} must be a plain method, with no `async` and no `yield`")
        elif name not in used and (name.startswith("on_") or get_close_matches(name.lower(), hooks, cutoff=0.85)):
            raise InputError(f"{where} is not a hook, and nothing in the class calls it; {suggest(name, hooks)}")


def calls_itself(kind: type, hook: str) -> bool:
    """Whether a class's other methods use this name. It is then the class's own, from before there was such a hook."""
    methods = (method for each in kind.__mro__ for name, method in vars(each).items() if name != hook)
    return any(hook in _names_in(getattr(method, "__code__", None)) for method in methods)


def _names_in(code: object) -> list[str]:
    if not isinstance(code, CodeType):
        return []
    return [*code.co_names, *(name for inner in code.co_consts for name in _names_in(inner))]
