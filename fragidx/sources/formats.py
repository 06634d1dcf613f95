"""The table of collection formats, in which one file holds captures with ids and times of their own.

To add a format, write a module that is a `collection.FormatReader`, and give it a row in COLLECTION_FORMATS. It is
then a choice of --format, and is found alone, in folders and in archives, compressed or not.
"""

from typing import NamedTuple


class CollectionFormat(NamedTuple):
    name: str  # for --format
    module: str  # the FormatReader, which is imported when it is first needed
    sharing: str | None = None  # the policy that suits it, which a new index takes
    extensions: tuple[str, ...] = ()  # a file that the user names with one is refused unless it is a collection
    was_document: bool = False  # format 1 read such a file as one document
    remark: str = ""  # what the user is told when such a file is found in a folder or an archive


_AS_ROWS = "table read as rows; rows with one id are one document, even in different files, unless each has a --name"

WARC = CollectionFormat("warc", "fragidx.sources.web.warc", "site", ("warc", "wet", "wat", "wacz"))

# The first that recognises a file reads it.
COLLECTION_FORMATS = (
    WARC,
    CollectionFormat("arc", "fragidx.sources.web.arc", "site", ("arc",)),
    CollectionFormat("har", "fragidx.sources.web.har", "site", ("har",), was_document=True),
    CollectionFormat("mediawiki", "fragidx.sources.wiki"),
    CollectionFormat("mbox", "fragidx.sources.mail.mbox", "global", ("mbox",)),
    CollectionFormat("emlx", "fragidx.sources.mail.emlx", "global", was_document=True),
    CollectionFormat("msg", "fragidx.sources.mail.outlook", "global"),
    CollectionFormat("pst", "fragidx.sources.mail.pst", "global", ("pst", "ost")),
    CollectionFormat("eml", "fragidx.sources.mail.eml", "global"),
    CollectionFormat("json", "fragidx.sources.rows.json_array", was_document=True, remark=_AS_ROWS),
    CollectionFormat("jsonl", "fragidx.sources.rows.jsonl", None, ("jsonl", "ndjson")),
    CollectionFormat("csv", "fragidx.sources.rows.delimited", was_document=True, remark=_AS_ROWS),
)
