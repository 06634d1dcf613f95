import json
import re
from datetime import UTC, datetime
from graphlib import TopologicalSorter

import pytest
from outlook_samples import BODY, MESSAGE_ID, SENT, msg, pst
from samples import dump, http, mbox, message, page, response, revision
from test_structure import imports

from fragidx.sources.formats import COLLECTION_FORMATS

BLOCK = http(page("words"))
OUTLOOK = ({MESSAGE_ID: "<one@example.org>", SENT: datetime(2001, 1, 1, tzinfo=UTC), BODY: "words"}, [], [])
HAR_ENTRY = {
    "startedDateTime": "2001-06-01T12:00:00Z",
    "request": {"method": "GET", "url": "https://example.org/"},
    "response": {"status": 200, "content": {"mimeType": "text/html", "text": "<p>words"}},
}
SAMPLES = {
    "warc": response("https://example.org/", 2001, "words"),
    "arc": b"filedesc://x 0.0.0.0 20010101000000 text/plain 4\n1 0\n\n"
    b"http://example.org/ 127.0.0.1 20010601120000 text/html %d\n%s\n" % (len(BLOCK), BLOCK),
    "mediawiki": dump(A=[revision(1, "2001-01-01T00:00:00Z", "words")]).encode(),
    "mbox": mbox(message("words")),
    "eml": message("words"),
    "emlx": b"%d\n%s" % (len(message("words")), message("words")),
    "msg": msg(OUTLOOK),
    "pst": pst(OUTLOOK),
    "har": json.dumps({"log": {"version": "1.2", "entries": [HAR_ENTRY]}}).encode(),
    "json": b'[{"id": "a", "time": "2001", "text": "words"}]',
    "csv": b"id,time,text\na,2001,words\n",
    "jsonl": b'{"id": "a", "time": "2001", "text": "words"}\n',
}


@pytest.mark.parametrize("format", COLLECTION_FORMATS, ids=lambda format: format.name)
def test_each_format_is_recognised_as_what_it_is(index, add, format):
    """A new format needs a sample here."""
    assert add(SAMPLES[format.name]).added == 1
    assert add(SAMPLES[format.name], format=format.name).unchanged == 1
    assert index.search("words", versions=True).total == 1
    assert format.sharing in (None, index.stats().sharing)


def test_the_families_of_sources_import_each_other_in_no_circle():
    def family(module):
        found = re.match(r"fragidx\.sources\.(\w+)", module)
        return found and found[1]

    used = {}
    for module, names in imports().items():
        if family(module):
            used.setdefault(family(module), set()).update({family(name) for name in names} - {None, family(module)})
    assert {"web", "mail", "files", "rows", "streams", "git"} <= set(TopologicalSorter(used).static_order())
