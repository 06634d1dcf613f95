"""Captures that are cut short, have no text, come in segments, or have a browser's text beside them."""

import gzip
import itertools
import json
import random
import shutil
import zlib
from contextlib import contextmanager
from pathlib import Path

import brotli
import pytest
from samples import docx, http, page, pdf, record, response, sha1, zipped

import fragidx
from fragidx.catalog.crawl import Basis
from fragidx.compression import zstd
from fragidx.extract.legacy import documents as legacy
from fragidx.sources import bookmarks
from fragidx.sources.items import CUT_SHORT, NO_TEXT
from fragidx.sources.web import payloads, records, segments, warc

pytestmark = pytest.mark.usefixtures("parse_in_process")

A, B = "https://example.org/a", "https://example.org/b"
WORDS = " ".join(f"w{number}" for number in random.Random(1).sample(range(9999), 400))
BODY = page(WORDS)
HALF = BODY[: len(BODY) // 2]
SHELL = b'<title>App</title><div id="root"></div><script src="a.js"></script>'


def said(report):
    """Every skip and note, with its examples."""
    return {key: report.examples[key] for key in (*report.skipped, *report.notes)}


def names(report, fault):
    return [name for key, examples in said(report).items() if fault in key for name in examples]


def captures(index):
    index.commit()
    kept = (each for each in index.export() if "example.org" in each.id)
    return [(each.id, f"{each.time:%Y %M:%S}", each.text and each.text.strip()) for each in kept]


def in_every_order(tmp_path, files, **settings):
    """The captures after adding the files, which must depend neither on their order nor on adding them twice."""
    paths = [tmp_path / f"{number}.warc" for number in range(len(files))]
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
    results = []
    for number, order in enumerate(itertools.permutations(paths)):
        with fragidx.open(tmp_path / f"index{number}", create=True, **settings) as index:
            for path in order:
                assert not index.add_source(path).damaged
                if number % 2:
                    index.commit()
            results.append(captures(index))
            assert [index.add_source(path).added for path in order] == [0] * len(order)
            assert captures(index) == results[0], order
    return results[0]


def halved(data):
    return data[: len(data) // 2]


CUTS = {
    "marked": (http(HALF), {"Truncated": "length"}),
    "length": (http(HALF, Content_Length=len(BODY)), {}),
    "first chunk": (http(b"%x\r\n%s" % (len(BODY), HALF), Transfer_Encoding="chunked"), {}),
    "no last chunk": (http(b"%x\r\n%s\r\n" % (len(HALF), HALF), Transfer_Encoding="chunked"), {}),
    "gzip": (http(halved(gzip.compress(BODY)), Content_Encoding="gzip"), {}),
    "deflate": (http(halved(zlib.compress(BODY)), Content_Encoding="deflate"), {}),
    "brotli": (http(halved(brotli.compress(BODY)), Content_Encoding="br"), {}),
    "zstd": (http(halved(zstd.compress(BODY)), Content_Encoding="zstd"), {}),
    "range": (http(HALF, 206, Content_Range=f"bytes 0-{len(HALF) - 1}/{len(BODY)}"), {}),
    "pdf": (http(halved(pdf("words")), media="application/pdf"), {"Truncated": "time"}),
}


@pytest.mark.parametrize(("block", "fields"), CUTS.values(), ids=CUTS)
def test_a_cut_capture_is_named_and_is_no_edit(add, story, block, fields):
    report = add(response(A, 2001, WORDS) + record(A, 2002, block, **fields) + response(A, 2003, WORDS))
    assert (story(A), report.added, report.damaged) == ([(2001, None, WORDS)], 2, 0)
    assert names(report, CUT_SHORT) == [A]


@pytest.mark.parametrize(
    "body",
    [
        SHELL,
        b"<html><body></body></html>",
        SHELL + b"<noscript>You need to enable JavaScript to run this app.</noscript>",
        SHELL + b"<p>Loading...</p>",
    ],
)
def test_a_shell_is_named_and_is_no_edit(add, story, body):
    report = add(record(A, 2000, http(body)) + response(A, 2001, "text") + record(A, 2002, http(body)))
    assert (story(A), report.added) == ([(2001, None, "text")], 1)
    assert (list(report.skipped.values()), names(report, NO_TEXT)) == ([2], [A])


def test_a_page_with_nothing_better_keeps_its_longest_cut_capture(tmp_path):
    cuts = [record(A, year, http(page(text)[:-18]), Truncated="x") for year, text in ((2001, "ab cd"), (2002, "ab"))]
    assert in_every_order(tmp_path, [*cuts, record(A, 2003, http(SHELL))]) == [(A, "2001 00:00", "ab cd")]


def test_what_becomes_of_a_stand_in_is_said(index, add, ids):
    assert "kept until" in next(iter(add(record(A, 2002, http(b"<p>only here"), Truncated="x")).notes))
    assert (ids("only"), index.history(A)[0].details.keys()) == ([A], {"url", "file", "offset"})
    assert said(add(response(A, 2001, "whole"))) == {
        f"{CUT_SHORT}, which is removed since the page has a better one": [A]
    }
    assert ids("only", versions=True) == []


def test_titles_of_pages_with_no_other_text_are_versions(add, story):
    add(record(A, 2001, http(page("", "One"))) + record(A, 2002, http(page("", "Two"))))
    assert story(A) == [(2001, 2002, "One"), (2002, None, "Two")]


@pytest.mark.parametrize("settings", [{}, {"partitions": 2}], ids=["ordinary", "partitioned"])
def test_revisits_follow_a_cut_capture(tmp_path, settings):
    cut = record(A, 2002, http(HALF), Truncated="length")
    revisit = record(A, 2003, http(), "revisit", Payload_Digest=sha1(HALF))
    found = in_every_order(tmp_path, [response(A, 2001, WORDS), cut, revisit], **settings)
    assert found == [(A, "2001 00:00", WORDS)]


def test_an_index_of_the_latest_texts_prefers_an_older_whole_capture(tmp_path):
    files = [response(A, 2001, WORDS), record(A, 2002, http(HALF), Truncated="length")]
    assert in_every_order(tmp_path, files, keep="latest") == [(A, "2001 00:00", WORDS)]


WHOLE = {
    "203": http(BODY, 203),
    "226": http(gzip.compress(BODY), 226, IM="gzip"),
    "206": http(BODY, 206, Content_Range=f"bytes 0-{len(BODY) - 1}/{len(BODY)}"),
    "1xx": b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: <a>\r\n\r\n\r\n" + http(BODY),
    "proxy": b"HTTP/1.1 200 Connection established\r\n\r\n" + http(BODY),
    "wrong length": http(BODY, Content_Length=len(BODY) + 9),
    "no last chunk": http(b"%x\r\n%s\r\n" % (len(BODY), BODY), Transfer_Encoding="chunked"),
}


@pytest.mark.parametrize("block", WHOLE.values(), ids=WHOLE)
def test_any_response_with_the_whole_page_is_a_capture(add, story, block):
    revisit = record(A, 2004, b"", "revisit", Refers_To_Date="2002-06-01T12:00:00Z")
    report = add(response(A, 2001, "old") + record(A, 2002, block) + response(A, 2003, "new") + revisit)
    assert ([text for *_, text in story(A)], said(report)) == (["old", WORDS, "new", WORDS], {})


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (http(BODY[9:], 206, Content_Range=f"bytes 9-{len(BODY) - 1}/{len(BODY)}"), "partial response"),
        (http(BODY, 226, IM="vcdiff"), "changes to a page"),
        (http(page("queued"), 202), "not ready"),
        (http(status=204), "HTTP status 204"),
    ],
)
def test_successes_that_are_not_the_page(add, story, block, reason):
    assert names(add(response(A, 2001, "text") + record(A, 2002, block)), reason) == [A]
    assert story(A) == [(2001, None, "text")]


@pytest.mark.parametrize(
    "text", ["2005\r\nThe heron came back.", "5\r\nhello\r\nand more", "face\r\nof it", "1\r\n2\r\n3\r\n4", "0\r\nnone"]
)
def test_a_false_claim_of_chunks_loses_no_line(index, add, text):
    assert not said(add(record(A, 2001, http(text.encode(), media="text/plain", Transfer_Encoding="chunked"))))
    assert index.text(A) == text


def test_a_header_past_the_limit_is_no_text(add, ids):
    (problem,) = add(record(A, 2001, http(b"body", media="text/plain", X_Long="a" * (256 << 10), X="word"))).problems
    assert (ids(), A in problem.place, problem.cause) == ([], True, "its HTTP header has more than 256 KiB")


@pytest.mark.parametrize("media", ["image/png", "application/json", "application/x-unknown", "text/html"])
def test_documents_under_a_wrong_media_type(add, ids, media):
    blocks = [http(body, media=media) for body in (pdf("report"), docx("report"), page("report"))]
    blocks.append(http(gzip.compress(pdf("report")), media=media, Content_Encoding="gzip"))
    add(b"".join(record(f"{A}{n}", 2001, block) for n, block in enumerate(blocks)))
    assert len(ids("report")) == 4
    assert add(record(f"{A}0", 2002, http(media=media), "revisit", Payload_Digest=sha1(pdf("report")))).added == 1


def segmented(block, *cuts, **fields):
    parts = [block[start:end] for start, end in itertools.pairwise((0, *cuts, len(block)))]
    made = [record(A, 2002, parts[0], Record_ID="<urn:first>", Segment_Number=1, **fields)]
    for number, part in enumerate(parts[1:], 2):
        last = {"Segment_Total_Length": len(block)} if number == len(parts) else {}
        made.append(
            record(A, 2002, part, "continuation", Segment_Origin_ID="<urn:first>", Segment_Number=number, **last)
        )
    return made


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_segments_in_one_file(add, story, order):
    parts = segmented(http(gzip.compress(BODY), Content_Encoding="gzip"), 20, 300)
    assert add(response(B, 2001, "between").join(parts[at] for at in order)) == fragidx.Report(added=2, unchanged=1)
    assert story(A) == [(2002, None, WORDS)]


@pytest.mark.parametrize("fields", [{}, {"Payload_Digest": sha1(BODY)}])
def test_segments_in_several_files(tmp_path, fields):
    files = map(gzip.compress, segmented(http(BODY), 300, 900, **fields))
    assert in_every_order(tmp_path, list(files)) == [(A, "2002 00:00", WORDS)]


def test_a_missing_segment_is_named(add, story):
    first, _, third = segmented(http(BODY), 300, 900)
    report = add(response(A, 2001, WORDS) + first + third)
    assert (story(A), said(report)[segments.MISSING_SEGMENT]) == ([(2001, None, WORDS)], [f"{A} (segment 2)"])


def test_a_file_that_grows_by_a_segment_is_resumed(add, story, monkeypatch):
    monkeypatch.setattr(bookmarks, "BOOKMARK_EVERY", 1)
    first, second = segmented(http(BODY), 300)
    start = record(B, 2001, http(bytes(70_000), media="video/mp4")) + first
    add(start)
    assert not add(start + second).skipped  # the video is not read again
    assert story(A) == [(2002, None, WORDS)]


def rendered(year, text, second=5, kind="text"):
    return record(f"urn:{kind}:{A}", f"{year}-06-01T12:00:{second:02}Z", text.encode(), "resource", media="text/plain")


@pytest.mark.parametrize("html", [SHELL, SHELL + b"<nav>Home</nav>", b""], ids=["shell", "frame", "empty"])
def test_one_visit_gives_one_capture(tmp_path, html):
    files = [
        record(A, 2001, http(html)),
        rendered(2001, "Home and more"),
        rendered(2001, "Home at last", 40, "textFinal"),
    ]
    assert in_every_order(tmp_path, files) == [(A, "2001 00:00", "Home at last")]


def test_html_that_a_rendering_has_replaced_is_no_edit_on_other_visits(tmp_path):
    frame = SHELL + b"<nav>Home</nav>"
    others = record(A, 2002, http(), "revisit", Payload_Digest=sha1(frame)) + record(A, 2003, http(frame))
    files = [record(A, 2001, http(frame)), others, rendered(2001, "Home and the news")]
    assert in_every_order(tmp_path, files) == [(A, "2001 00:00", "Home and the news")]


def test_html_that_has_the_text_wins(tmp_path):
    files = [response(A, 2001, "the text"), rendered(2001, "the text, and a banner about cookies")]
    assert in_every_order(tmp_path, files) == [(A, "2001 00:00", "the text")]


def test_the_rendering_of_an_error_page_is_no_capture(tmp_path):
    files = [record(A, 2001, http(SHELL, 404)), rendered(2001, "Not found")]
    assert in_every_order(tmp_path, files) == [(A, "2001 00:00", None)]


@pytest.mark.parametrize("settings", [{}, {"partitions": 2}], ids=["ordinary", "partitioned"])
def test_a_revisit_of_a_shell_has_its_own_rendering_or_none(tmp_path, settings):
    again = [record(A, year, http(), "revisit", Payload_Digest=sha1(SHELL)) for year in (2002, 2003)]
    files = [record(A, 2001, http(SHELL)) + rendered(2001, "old news"), b"".join(again), rendered(2002, "fresh news")]
    expected = [(A, "2001 00:00", "old news"), (A, "2002 00:00", "fresh news")]
    assert in_every_order(tmp_path, files, **settings) == expected


def test_a_conversion_is_one_capture_with_its_response(tmp_path):
    converted = [record(url, 2001, b"plain words", "conversion", media="text/plain") for url in (A, B)]
    files = [response(A, 2001, "marked-up words") + record(B, 2001, http(SHELL)), b"".join(converted)]
    assert in_every_order(tmp_path, files) == [(A, "2001 00:00", "marked-up words"), (B, "2001 00:00", "plain words")]


def test_a_later_conversion_belongs_to_the_response_that_it_names(index, add):
    later = record(A, 2005, b"plain words", "conversion", media="text/plain", Refers_To="<urn:it>")
    add(record(A, 2001, http(SHELL), Record_ID="<urn:it>") + later)
    assert captures(index) == [(A, "2001 00:00", "plain words")]


def test_the_page_lists_of_a_wacz(index, add):
    def listed(url, **more):
        return json.dumps({"url": url, "ts": "2001-06-01T12:00:01.5Z", "title": "App", "text": "seen"} | more) + "\n"

    header = '{"format": "json-pages-1.0"}\n'
    data = zipped(
        {
            "datapackage.json": "{}",
            "pages/pages.jsonl": header + listed(A) + '{"text": broken\n' + listed(A + "x", status=404),
            "pages/extraPages.jsonl": header + listed(B, text="App\nextra"),
            "archive/a.warc": record(A, 2001, http(SHELL)) + record(B, 2001, http(SHELL)) + rendered(2001, "seen"),
        }
    )
    report = add(data, "a.wacz")
    assert captures(index) == [(A, "2001 00:00", "App\nseen"), (B, "2001 00:00", "App\nextra")]
    assert (report.added, [problem.place for problem in report.problems]) == (2, ["line 3"])
    assert sorted(names(report, "what a browser rendered")) == [A, B]
    assert index.search("extra").hits[0].details["member"] == "archive/a.warc"


@contextmanager
def format_1_readers():
    """Any response with status 200 passes for its page, with the text that the old extractors take from it."""

    def read_payload(body, options):
        document = legacy.extract(body.data, legacy.kind_of(body.data, "text/html"))
        return payloads.Payload(payloads._keys(body), document)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "read_payload", read_payload)
        patch.setattr(records, "rendered_url", lambda url: (url, None))
        patch.setattr(records, "_basis", lambda *_: Basis.WHOLE)
        patch.setattr(records, "GOOD", (200, 203))
        patch.setattr(warc, "is_segment", lambda _: False)
        yield


@pytest.fixture(params=["1", "partitioned-1"])
def upgraded(request, tmp_path):
    """Adds files as format 1 did, and then others as today. It gives the captures, and how many were new."""
    shutil.copytree(Path(__file__).parents[2] / "formats" / request.param, tmp_path / "old.fx")

    def add(index, files):
        added = 0
        for data in files:
            (tmp_path / "crawl.warc").write_bytes(data)
            added += index.add_source(tmp_path / "crawl.warc").added
            index.commit()
        return added

    def upgraded(before, after):
        with fragidx.open(tmp_path / "old.fx") as index:
            with format_1_readers():
                add(index, before)
            added = add(index, after)
            return [capture for capture in captures(index) if capture[0] in (A, B)], added

    return upgraded


FOLDED = b"<p>seen</p><div hidden id='S:0'>unfolded</div><script>$RC('B:0','S:0')</script>"


def test_upgrading_with_revisits_and_crawls_that_are_not_added_again(upgraded):
    def revisit(url, year):
        return record(url, year, http(), "revisit", Payload_Digest=sha1(FOLDED))

    first, second = record(A, 2001, http(FOLDED)), record(A, 2002, http(FOLDED)) + revisit(A, 2003) + revisit(B, 2003)
    found, added = upgraded([first, second], [first, record(A, 2004, http(FOLDED)) + revisit(B, 2004)])
    assert (len(found), added, len({text for *_, text in found})) == (6, 2, 1)
    assert "unfolded" in found[0][2]


def test_upgrading_removes_what_passed_for_the_page(upgraded):
    crawl = response(A, 2001, WORDS) + record(A, 2002, http(HALF), Truncated="x") + record(A, 2004, http(SHELL))
    others = record(A, 2003, http(), "revisit", Payload_Digest=sha1(HALF)) + record(A, 2005, http(SHELL))
    assert upgraded([crawl, others], [crawl]) == ([(A, "2001 00:00", WORDS)], 0)


def test_upgrading_joins_segments_and_takes_other_statuses(upgraded):
    crawl = b"".join(segmented(http(BODY), 300)) + record(B, 2001, http(BODY, 226))
    assert upgraded([crawl], [crawl]) == ([(A, "2002 00:00", WORDS), (B, "2001 00:00", WORDS)], 1)


def test_upgrading_gives_a_shell_its_rendered_text(upgraded):
    crawl = record(A, 2001, http(SHELL)) + rendered(2001, "seen")
    assert upgraded([crawl, record(A, 2002, http(SHELL))], [crawl]) == ([(A, "2001 00:00", "seen")], 0)


def test_upgrading_keeps_a_conversion_in_place_of_its_shell(upgraded):
    crawl = record(A, 2001, http(SHELL)) + record(A, 2001, b"plain words", "conversion", media="text/html")
    crawl += record(A, 2002, http(SHELL))
    assert upgraded([crawl], [crawl]) == ([(A, "2001 00:00", "plain words")], 0)


def test_upgrading_keeps_a_cut_capture_that_only_a_shell_follows(upgraded):
    crawl = record(A, 2001, http(b"<p>the only words"), Truncated="x") + record(A, 2002, http(SHELL))
    assert upgraded([crawl], [crawl]) == ([(A, "2001 00:00", "the only words")], 0)
