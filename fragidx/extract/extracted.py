"""What every extractor takes and gives."""

from typing import NamedTuple

DEEPEST_EMBEDDING = 8  # documents within documents


class ExtractOptions(NamedTuple):
    """What is known of a document besides its bytes, and what the user has asked for."""

    charset: str | None = None  # as a header or the user claims it
    media: str = ""  # the media type that a header claims
    name: str = ""  # of the file, or the URL
    ocr: bool = False  # read scans with tesseract
    depth: int = 0  # how many other documents it is inside
    with_format_1: bool = False  # also work out `Extracted.format_1_digest`


class Extracted(NamedTuple):
    """What is indexed of a document."""

    title: str  # empty if it has none
    text: bytes  # UTF-8
    guessed_encoding: str | None = None  # set if the text was decoded by a guess, which the user is told
    notes: tuple[str, ...] = ()  # what else the user is told. Reports count by these, so they have no names or numbers.
    format_1_digest: bytes | None = None  # of the text that format 1 took from the same bytes

    def remarks(self) -> list[str]:
        """Everything that the user is told about the document."""
        guess = f"read as {self.guessed_encoding}, which is a guess; --encoding sets it"
        return list(dict.fromkeys((guess, *self.notes) if self.guessed_encoding else self.notes))


class NotIndexed(NamedTuple):
    """Sound data that is no document, or that cannot be read. Reports count by the reason."""

    reason: str


BINARY = NotIndexed("not a document (binary)")
BLANK_PAGE = "a page with no text of its own; a script, a frame or a picture may supply it"
