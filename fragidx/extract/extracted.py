"""The result of every extractor."""

from typing import NamedTuple


class Extracted(NamedTuple):
    """What is indexed of a document."""

    title: str  # empty if it has none
    text: bytes  # UTF-8
    guessed_encoding: str | None = None  # set if the text was decoded by a guess, which the user is told
