"""The errors that a user is shown as one message."""

import difflib
import traceback
from collections.abc import Iterable


class BeamcastError(Exception):
    """Anything that beamcast can explain in one message."""


class InputError(BeamcastError):
    """What the user gave is wrong. The command line exits with 2."""


class RouterError(InputError):
    """A router failed, or returned a tree that cannot be used."""


class RunError(BeamcastError):
    """Something around the run failed, such as the broker. The command line exits with 1."""


class RemoteTraceback(Exception):
    """The cause of an error that arose in another process. Its text is the traceback there."""


def traceback_of(error: BaseException | None) -> str:
    """An error's traceback as text, also if it arose in another process. With no error, it is empty."""
    if error is None or isinstance(error, RemoteTraceback):
        return str(error or "")
    return "".join(traceback.format_exception(error))


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else a few of them."""
    choices = sorted(known) if isinstance(known, set) else list(known)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    if near:
        return f"did you mean {near[0]!r}?"
    shown = ", ".join(map(repr, choices[:12])) + (", ..." if len(choices) > 12 else "")
    return f"known: {shown or 'none'}"


def missing_extra(extra: str, purpose: str) -> RunError:
    """The error for an optional dependency that is not installed."""
    return RunError(f"{purpose} needs an extra; install it with: pip install 'beamcast[{extra}]'")
