"""The text of an Outlook message that is inside another document, or that a crawl has found."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.extract.mail.msg import parse_msg
from fragidx.extract.mail.text import message_as_document


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    return message_as_document(parse_msg(data), options)
