"""An XML parser that expands no entities and fetches nothing."""

from typing import NoReturn
from xml.parsers import expat

DEEPEST = 1000


class UnsafeXmlError(ValueError):
    """The XML declares an entity or is nested too deeply, and so could exhaust the memory."""


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise UnsafeXmlError(f"it declares the XML entity {name!r:.40}, and entities are not allowed")


def safe_parser(encoding: str | None = None) -> expat.XMLParserType:
    """A parser that raises UnsafeXmlError at an entity declaration. `encoding` overrides the declared one."""
    parser = expat.ParserCreate(encoding)
    parser.buffer_size = 1 << 18
    parser.buffer_text = True
    parser.EntityDeclHandler = _refuse_entity
    return parser


def check_depth(depth: int) -> None:
    """Raises UnsafeXmlError if too many elements are open. Call it from the handler of start tags."""
    if depth > DEEPEST:
        raise UnsafeXmlError(f"its XML is nested more than {DEEPEST:,} deep")
