"""The text of a plain text file, in any encoding."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.text.charsets import decode


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    decoded = decode(data, [options.charset])
    return Extracted("", decoded.text.encode("utf-8", "surrogatepass"), decoded.guess)
