"""The files that a crawl has besides its pages."""

import bz2
import gzip
import io
import lzma
import tarfile

import pytest
from samples import docx, http, message, record, zipped

from fragidx.sources.web.assets import NOT_A_DOCUMENT, ROBOTS, XML

pytestmark = pytest.mark.usefixtures("parse_in_process")

SITE, ANY, WORDS = "https://example.org/", "application/octet-stream", b"some words"
FEED = b'<?xml version="1.0"?><rss><title>some words</title></rss>'


def crawl(files):
    return b"".join(record(SITE + name, 2001, http(body, media=media)) for name, (body, media) in files.items())


def test_prose_mail_and_archives_are_the_text_of_their_url(add, ids, index):
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("a.txt")
        member.size = len(WORDS)
        archive.addfile(member, io.BytesIO(WORDS))
    mail = message("c29tZSB3b3Jkcw==", extra="MIME-Version: 1.0\nContent-Transfer-Encoding: base64\n")
    files = {
        "README": (WORDS, ANY),
        "a.log": (b"[2001-01-01] some words", "text/x-log"),
        "get?id=1": (b"[INFO] some words", ""),
        "notes.txt.gz": (gzip.compress(WORDS), "application/gzip"),
        "NEWS.bz2": (bz2.compress(WORDS), "application/x-bzip2"),
        "a.docx.xz": (lzma.compress(docx("some words")), ANY),
        "m.eml": (mail, "message/rfc822"),
        "foia.zip": (zipped({"a.docx": docx("some words")}), "application/zip"),
        "a.tgz": (tar.getvalue(), "application/x-gzip"),
    }
    report = add(crawl(files))
    assert (report.skipped, ids('"some words"')) == ({}, sorted(SITE + name for name in files))
    assert index.text(SITE + "foia.zip") == "File: a.docx\n\nsome words\n"


def test_what_stays_out_has_its_true_reason(add, ids):
    files = {
        "a.js.gz": (gzip.compress(b"go(); // some words"), "application/gzip"),
        "script": (b"(function () { some words })", ANY),
        "style": (b"p { color: red }", ""),
        "api": (b'[{"a": "some words"}]', ANY),
        "ping": (b"OK", ""),
        "feed": (FEED, "application/rss+xml"),
        "sitemap.xml.gz": (gzip.compress(FEED), "application/gzip"),
        "robots.txt": (WORDS, "text/plain"),
        "icons.zip": (zipped({"a.bin": b"\0\1\2"}), "application/zip"),
    }
    report = add(crawl(files))
    assert [report.skipped[why.reason] for why in (NOT_A_DOCUMENT, XML, ROBOTS)] == [5, 2, 1]
    assert (sum(report.skipped.values()), report.damaged, ids()) == (9, 0, [])
