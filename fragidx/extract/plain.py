"""The text of a plain text file, in any encoding."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.text.charsets import decode


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    decoded = decode(data, [options.charset])
    return Extracted("", decoded.text.encode("utf-8", "surrogatepass"), decoded.guess)


def extract_lookalike(data: bytes, options: ExtractOptions, format: str) -> Extracted:
    """The text of a file that starts as `format` does, such as "a calendar", and turns out to be none."""
    return extract(data, options)._replace(notes=(f"read as plain text: it starts like {format}, but is not valid",))
