"""The text of a winmail.dat that has been saved from its message: the body, and the attachments."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.extract.mail.text import message_as_document
from fragidx.extract.mail.tnef import parse_tnef


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    return message_as_document(parse_tnef(data), options)
