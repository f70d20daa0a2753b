"""XML, as a stream of the elements that a reader wants. It has no entities, and opens nothing but its own file."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from beamcast.scenario.text import MAX_DEPTH, Text

_CHUNK = 2**20
_MOST_INSIDE = 100_000
"""The elements that are held at once, inside a wanted one."""


@dataclass(slots=True)
class Element:
    """Its tag and its attributes' names are in lower case, with no namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: "list[Element]" = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def find(self, *tags: str) -> "Iterator[Element]":
        """At any depth, in the file's order."""
        for child in self.children:
            if child.tag in tags:
                yield child
            yield from child.find(*tags)

    def texts(self, *tags: str) -> dict[str, str]:
        return {child.tag: child.text for child in self.children if child.tag in tags}


def root_of(text: Text) -> str | None:
    """The first tag, if the text is XML."""
    match = re.match(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:!doctype\s+)?([a-z_][\w.:-]*)", text.content, re.I | re.DOTALL)
    if match is None:
        return "" if text.content.lstrip().startswith(("<?xml", "<!")) else None
    is_xml = match[0].lstrip()[1] in "?!" or "</" in text.content or "/>" in text.content  # not a header like <id> <x>
    return _local(match[1]) if is_xml else None


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


def elements(text: Text, wanted: Collection[str]) -> Iterator[Element]:
    """Each comes when it ends, with all that is inside it but other wanted ones. Nothing else is kept."""
    parser, content = expat.ParserCreate(), text.content.lstrip()
    skipped = text.content.count("\n", 0, len(text.content) - len(content))
    path: list[tuple[Element, bool]] = []  # each with whether it is kept
    done: list[Element] = []
    held = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal held
        line, (parent, inside) = parser.CurrentLineNumber + skipped, path[-1] if path else (None, False)
        element = Element(_local(name), {_local(key): value.strip() for key, value in attributes.items()}, line, parent)
        if len(path) >= MAX_DEPTH:
            raise text.error(f"nested deeper than the limit of {MAX_DEPTH} levels", line)
        held = held + (element.tag not in wanted) if inside else 0
        if held > _MOST_INSIDE:
            raise text.error(f"one element holds more than the limit of {_MOST_INSIDE:,} others", line)
        if inside and parent and element.tag not in wanted:
            parent.children.append(element)
        path.append((element, inside or element.tag in wanted))

    def end(_: str) -> None:
        if (element := path.pop()[0]).tag in wanted:
            done.append(element)

    def characters(data: str) -> None:
        if path and path[-1][1]:
            path[-1][0].pieces.append(data)

    def doctype(_: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            problem = "its DOCTYPE has entities or outside references, which are never read; delete the DOCTYPE"
            raise text.error(problem, parser.CurrentLineNumber + skipped)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    try:
        for at in range(0, len(content), _CHUNK):
            parser.Parse(content[at : at + _CHUNK], at + _CHUNK >= len(content))
            yield from done
            done.clear()
    except expat.ExpatError as error:
        problem = "it is cut short" if path and error.code in _CUT_SHORT else expat.ErrorString(error.code)
        raise text.error(f"not valid XML: {problem}", error.lineno + skipped) from None


_CUT_SHORT = [
    expat.errors.codes[e] for e in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
]
