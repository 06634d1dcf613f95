"""WACZ files: zip files with WARC files inside, and lists of pages that may have each page's rendered text."""

import json
import re

from fragidx.analysis import times
from fragidx.catalog.crawl import GOOD, Basis
from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.items import Items, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.values import Problem

_PAGE_LIST = re.compile(r"(?:^|[/\n])pages/[^/]*\.jsonl(\.gz)?$", re.IGNORECASE)
_LIST_HEADER = re.compile(rb'[^\n]*"format"\s*:\s*"json-pages')


def is_warc_name(name: str) -> bool:
    return bool(re.search(r"\.(warc|wacz)\b[^/]*$", name.lower()))


def has_captures(name: str) -> bool:
    """Whether a member of a WACZ file is read. The rest are indexes, logs and signatures."""
    return is_warc_name(name) or bool(_PAGE_LIST.search(name))


def is_page_list(member: SourceFile) -> bool:
    """Whether a member of any archive is a WACZ file's list of pages."""
    if not _PAGE_LIST.search(member.member):
        return False
    head = member.stream.head
    return ".wacz/" in member.stream.name.lower() or bool(_LIST_HEADER.match(head)) or b'"ts"' in head or len(head) < 4


def read_page_list(source: SourceFile) -> Items:
    """The rendered texts in a list of pages. A page that is listed without text says nothing new."""
    stream, number = source.stream, 0
    try:
        while line := stream.readline(LARGEST_TEXT):
            number += 1
            if len(line) == LARGEST_TEXT:
                stream.skip_to(b"\n")
                yield Problem(stream.name, f"line {number}", TOO_LARGE)
            elif b'"text"' in line:
                try:
                    yield from _page_items(
                        json.loads(line.decode("utf-8-sig", "replace"), strict=False), source, number
                    )
                except UsageError as error:
                    yield Problem(stream.name, f"line {number}", f"its ts is wrong: {error}")
                except (ValueError, RecursionError):
                    yield Problem(stream.name, f"line {number}", "it is not valid JSON")
    except StreamError as error:
        yield Problem(stream.name, f"after line {number}", str(error))


def _page_items(page: Json, source: SourceFile, number: int) -> Items:
    from fragidx.sources.web.records import address_of, checked_id  # only now, since this module sees every zip file
    from fragidx.sources.web.renderings import rendering

    if not isinstance(page, dict) or not isinstance(text := page.get("text"), str) or not text:
        return
    url, title, status = str(page.get("url") or ""), page.get("title"), page.get("status")
    id = checked_id(url, source, f"line {number}")
    if not isinstance(id, str):
        yield id
    elif isinstance(status, int) and status and status != 304 and status not in GOOD:
        yield Skipped("rendered text of an error page", address_of(url))
    else:
        time = _time_of(page.get("ts") or page.get("timestamp"))
        yield rendering(id, time, address_of(url), text, Basis.LISTED, title if isinstance(title, str) else "")


def _time_of(value: Json) -> int:
    """The format asks for RFC 3339. Some writers give 14 or 17 digits, or milliseconds since 1970."""
    text = str(value or "")
    if text.isascii() and text.isdigit():
        if len(text) in (12, 13):
            return int(text) * 1000
        if len(text) == 17:
            return times.instant(text[:14]) + int(text[14:]) * 1000
    return times.instant(text)
