"""The text of a plain text file, in any encoding."""

from fragidx.extract.extracted import Extracted
from fragidx.text.charsets import decode


def extract(data: bytes, charset: str | None) -> Extracted:
    decoded = decode(data, [charset])
    return Extracted("", decoded.text.encode("utf-8", "surrogatepass"), decoded.guess)
