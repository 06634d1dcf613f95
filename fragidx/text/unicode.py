"""The frozen table of Unicode by which text is split into words and folded. tools/make_unicode_table.py writes it."""

import os
import zlib


def read_table() -> bytes:
    with open(os.path.join(os.path.dirname(__file__), "unicode.bin"), "rb") as file:
        return zlib.decompress(file.read())
