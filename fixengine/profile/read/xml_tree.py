"""Reads XML into elements that know where they were written, refusing what could do harm."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from fixengine.profile.source import Place, read_text

MAX_DEPTH = 64  # of elements, and of components and groups within each other


@dataclass(eq=False, slots=True)
class Element:
    kind: str  # without its namespace prefix
    attributes: dict[str, str]
    place: Place
    children: list[Element] = field(default_factory=list)
    text: str = ""  # kept only for `when`

    def __getitem__(self, attribute: str) -> str:
        if value := self.get(attribute):
            return value
        raise self.place.error(f"<{self.kind}> has no {attribute}")

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, "").strip()

    def flag(self, attribute: str) -> bool:
        return self.get(attribute).upper() in ("Y", "TRUE")

    def all(self, *kinds: str) -> list[Element]:
        return [child for child in self.children if child.kind in kinds]

    def section(self, *kinds: str) -> list[Element]:
        return [item for child in self.all(*kinds) for item in child.children]


def read_tree(path: Path) -> Element:
    """Nothing outside the file is read: no entity, DTD or schema."""
    text = read_text(path)
    body = text.lstrip()  # XML allows nothing before its declaration, but files have blank lines
    file, skipped = str(path), text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, Place(file, 1))]
    pieces: list[str] = []

    def here() -> Place:
        return Place(file, parser.CurrentLineNumber + skipped)

    def start(kind: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise here().error(f"elements nest over {MAX_DEPTH} deep")
        element = Element(kind.rpartition(":")[2], attributes, here())
        if element.kind != "annotation":
            stack[-1].children.append(element)
        stack.append(element)
        pieces.clear()

    def end(_: str) -> None:
        element = stack.pop()
        if element.kind == "when":
            element.text = "".join(pieces)
        pieces.clear()

    def refuse_entity(name: str, *_: object) -> None:
        raise here().error(f"declares the entity {name}; a dictionary may not declare entities")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = pieces.append
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        place = Place(file, error.lineno + skipped)
        raise place.error(f"is not well-formed XML: {expat.ErrorString(error.code)}") from None
    if not stack[0].children:
        raise stack[0].place.error("is not a dictionary")
    return stack[0].children[0]
