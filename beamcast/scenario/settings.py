"""Reads TOML and checks it against a schema, with one plain message for the first thing that is wrong."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from beamcast.errors import InputError, suggest
from beamcast.scenario.text import MAX_DEPTH, Text

T = TypeVar("T", bound=BaseModel)

_STRINGS_AND_COMMENTS = r"""\"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*"""


def parse_toml(text: Text) -> dict[str, Any]:
    text.check_nesting(without=_STRINGS_AND_COMMENTS)
    bare = re.sub(_STRINGS_AND_COMMENTS, "", text.content)
    if re.search(rf"\.(?:[\w \t-]*+\.){{{MAX_DEPTH}}}", bare):
        raise text.error(f"a key is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        return tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise text.error(f"not valid TOML: {error}") from None


def parse_assignment(flag: str, assignment: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. The value is TOML, or else bare text."""
    name, equals, value = assignment.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{flag} {assignment!r}: write it as KEY=VALUE")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), value


def without_numpy(value: Any) -> Any:
    """A copy, with Python's own numbers and lists in place of numpy's."""
    if isinstance(value, Mapping):
        return {key: without_numpy(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_numpy, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def overlay(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the data with each dotted key set."""
    result: dict[str, Any] = without_numpy(data)
    for dotted, value in settings.items():
        *path, last = dotted.split(".")
        table = result
        for name in path:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted}: {name} is not a table of keys")
        table[last] = without_numpy(value)
    return result


def validated(schema: type[T], data: Mapping[str, Any], origin: str, given: Mapping[str, Any] | None = None) -> T:
    """`origin` names the file. It is left out of a message about one of the keys `given` beside it."""
    try:
        return schema.model_validate(data)
    except ValidationError as errors:
        error = min(errors.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, value = error["loc"], error["input"]
    if error["type"] == "extra_forbidden":
        problem = f"unknown key; {_nearest_key(schema, path)}"
    elif error["type"] == "missing":
        problem = "this key is needed"
    elif error["type"] == "model_type":
        problem = "must be a table of keys"
    elif isinstance(value, float) and not np.isfinite(value):
        problem = f"must be a finite number, not {value}"
    elif error["type"] == "list_type" and isinstance(value, dict):
        problem = f"must be a list of tables: write [[{path[-1]}]]"
    else:
        problem = re.sub(r"^\w+ should", "must", error["msg"]).replace(" after validation", "")
        problem += "" if ", not " in problem else f", not {repr(value)[:60]}"
    dotted = ".".join(part for part in path if isinstance(part, str))
    ours = any(f"{name}.".startswith(f"{dotted}.") for name in given or {})
    raise InputError(f"{'' if ours else origin}{_place(path, data)}: {problem}")


def _place(path: tuple[int | str, ...], data: Mapping[str, Any]) -> str:
    if len(path) > 1 and isinstance(path[1], int) and isinstance(entry := data[str(path[0])][path[1]], dict):
        named = f" ({entry['id']!r})" if "id" in entry else ""
        return f"[[{path[0]}]] {path[1] + 1}{named}" + "".join(f", {part}" for part in path[2:3])
    return ".".join(part for part in path if isinstance(part, str))


def table_of(annotation: Any) -> type[BaseModel] | None:
    """The schema of a table, or of a list of tables."""
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _nearest_key(schema: type[BaseModel], path: tuple[int | str, ...]) -> str:
    *tables, wrong = (part for part in path if isinstance(part, str))
    for name, field in schema.model_fields.items():
        table = table_of(field.annotation)
        if table and wrong in table.model_fields and not get_args(field.annotation):
            return f"it belongs under [{name}]"
    if wrong in schema.model_fields and wrong not in ("node", "request"):
        return "it belongs at the top, above the first table"
    for name in tables:
        schema = table_of(schema.model_fields[name].annotation) or schema
    return suggest(wrong, schema.model_fields)
