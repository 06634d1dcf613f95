"""Tells the files that a site links for people to read from its scripts, styles and data."""

import re

from fragidx.extract.extracted import NotIndexed
from fragidx.text.charsets import evident_encoding

NOT_A_DOCUMENT = NotIndexed("not a document (script, style, data or media)")
XML = NotIndexed("a feed, a sitemap or other XML, which is not read in a crawl")
ROBOTS = NotIndexed("robots.txt, which is for crawlers")

_ASSET_NAME = re.compile(r"\.([cm]?js|[jt]sx?|s?css|less|map|\w*json\w*|webmanifest|m3u8?|pls|pem|warc|arc|cdxj?)$")
_XML_NAME = re.compile(r"\.(xml|rss|atom|rdf|xslt?|opml)$")
_CODE_OR_DATA = re.compile(
    r"""\{\s*["}]|\[\s*[\[{"\]]|\[[-\d.,\s]*(\]\s*)?\Z|\)\]\}'|<[?!\w]|\#EXTM3U"""  # JSON, markup and playlists
    r"|/[*/]|\#!|[;!(]*(async )?function\b[\s\w$]*\(|;?\(\(|(var|let|const) [\w$]+ ?[=,;]|[\"']use strict"
    r"""|(import|export) ?([{*"']|default |\w+ from )|\(?[\w$]+\.[\w$.]+ ?=|[a-z_$][\w$.]*\(\s*[\[{"'(f]"""
    r"|@(charset|import|media|font-face)\b|[^{}\n]{1,200}\{\s*[\w-]+\s*:[^{}]*[;}]"  # style sheets
)
_TWO_WORDS = re.compile(r"\w\W*\s\W*\w|[^\0-\u0dff]{4}")  # some scripts have no spaces


def is_prose(head: bytes, name: str) -> bool:
    """Whether text of no telling media type is for people. The "OK" with which a server answers a script is not."""
    if _ASSET_NAME.search(name.lower()) or _XML_NAME.search(name.lower()):
        return False
    start = head[:1024].decode(evident_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    return not _CODE_OR_DATA.match(start) and bool(_TWO_WORDS.search(start))


def why_left_out(url: str, media: str, head: bytes = b"") -> NotIndexed:
    """The reason for passing over a response that is no document."""
    if url.endswith("/robots.txt"):
        return ROBOTS
    is_xml = media.endswith(("/xml", "+xml")) or head.startswith((b"<?xml", b"<rss", b"<feed"))
    return XML if is_xml and not media.startswith("image/") else NOT_A_DOCUMENT
