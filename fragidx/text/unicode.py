"""The frozen tables by which text is split into words and folded. tools/make_unicode_table.py writes them."""

import os
import zlib

_FILES = {1: "unicode.bin", 2: "unicode2.bin"}


def read_table(rules: int) -> bytes:
    """The table of an edition of the rules."""
    with open(os.path.join(os.path.dirname(__file__), _FILES[rules]), "rb") as file:
        return zlib.decompress(file.read())
