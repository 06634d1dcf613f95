"""Shortens what a diff leaves unchanged."""

import re
from collections.abc import Iterator

from fragidx.records import Edit

CONTEXT = 160  # characters on each side of an edit


def with_context(edits: list[Edit]) -> Iterator[Edit]:
    """The edits, with one of the kind "skipped" for the middle of each long unchanged stretch."""
    for number, (kind, text) in enumerate(edits):
        if kind != "same" or len(text) < 3 * CONTEXT:
            yield Edit(kind, text)
            continue
        head = re.sub(r"\n.*\Z|\s\S*\Z", "", text[:CONTEXT], count=1) if number else ""
        tail = re.sub(r"\A.*\n|\A\S*\s", "", text[-CONTEXT:], count=1) if number < len(edits) - 1 else ""
        yield from (Edit("same", head), Edit("skipped", text[len(head) : len(text) - len(tail)]), Edit("same", tail))
