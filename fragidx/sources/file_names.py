"""One spelling for each file's name, whichever system wrote it."""

import unicodedata
from collections.abc import Callable


def composed(path: str) -> str:
    """The path as it is typed. macOS stores a letter and its accent as two characters."""
    return path if path.isascii() else unicodedata.normalize("NFC", path)


def usual_spelling(path: str, is_known: Callable[[str], bool], former: str | None = None) -> str:
    """The spelling that the index has for a path, or else the composed one.

    `former` is how format 1 spelled it, if that is otherwise.
    """
    if path.isascii() and former in (None, path):
        return path
    spellings = (former or path, path, composed(path), unicodedata.normalize("NFD", path))
    return next(filter(is_known, dict.fromkeys(spellings)), composed(path))
