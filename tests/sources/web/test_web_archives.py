import gzip
import hashlib
import io
import itertools
import random
import zlib

import brotli
import pytest
from samples import docx, each_gzipped, http, odt, page, pdf, record, response, sha1, zipped
from warcio.archiveiterator import ArchiveIterator

import fragidx
from fragidx.compression import zstd

A, B, C = (f"https://example.org/{name}" for name in "abc")
THREE = [response(A, 2001, "first"), response(B, 2001, "second"), response(C, 2001, "third")]


def with_dictionary(records):
    dictionary = zstd.train_dict([response(A, 2001, f"sample {n}" * 9) for n in range(300)], 2000)
    content = dictionary.dict_content
    frames = b"".join(zstd.compress(one, zstd_dict=dictionary) for one in records)
    return b"\x5d\x2a\x4d\x18" + len(content).to_bytes(4, "little") + content + frames


@pytest.mark.parametrize(
    "data",
    [
        b"".join(THREE),
        each_gzipped(*THREE),
        gzip.compress(b"".join(THREE)),
        b"".join(map(zstd.compress, THREE)),
        with_dictionary(THREE),
        b"".join(THREE).replace(b"WARC/1.1", b"WARC/0.17"),
        zipped({"datapackage.json": "{}", "pages/pages.jsonl": "{}", "archive/a.warc": each_gzipped(*THREE)}),
    ],
    ids="plain members whole zstd dictionary old wacz".split(),
)
def test_packings(index, add, ids, folder, data):
    assert add(data) == fragidx.Report(added=3)
    assert (ids(), ids("second"), index.stats().sharing) == ([A, B, C], [B], "site")
    size = index.stats().index_bytes
    assert add(data) == fragidx.Report(unchanged=3)
    assert index.stats().index_bytes == size


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_offset_leads_another_reader_to_the_record(index, add, pack):
    add(b"".join(map(pack, THREE)))
    details = index.search("second").hits[0].details
    with open(details["file"], "rb") as file:
        file.seek(details["offset"])
        assert b"second" in next(ArchiveIterator(file)).content_stream().read()


def test_resources_and_conversions(add, ids):
    add(
        record(A, 2001, page("kept"), "resource", media="text/html")
        + record(B, 2001, b"kept plain", "conversion", media="text/plain")
    )
    assert ids("kept") == [A, B]


def chunked(body):
    parts = [body[at : at + 20] for at in range(0, len(body), 20)]
    return b"".join(b"%x;x=y\r\n%s\r\n" % (len(part), part) for part in parts) + b"0\r\n\r\n"


BODY = page("the whole body is here")


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (chunked(BODY), {"Transfer_Encoding": "chunked"}),
        (chunked(gzip.compress(BODY)), {"Transfer_Encoding": "chunked", "Content_Encoding": "gzip"}),
        (zlib.compress(BODY), {"Content_Encoding": "deflate"}),
        (zlib.compress(BODY, wbits=-15), {"Content_Encoding": "deflate"}),
        (brotli.compress(BODY), {"Content_Encoding": "br"}),
        (zstd.compress(BODY), {"Content_Encoding": "zstd"}),
        (brotli.compress(gzip.compress(BODY)), {"Content_Encoding": "gzip, br"}),
        (gzip.compress(BODY), {}),
        (gzip.compress(BODY), {"Content_Encoding": "br"}),
        (chunked(BODY), {}),
        *((BODY, {"Content_Encoding": name}) for name in ("gzip", "deflate", "br", "zstd")),
        (BODY, {"Transfer_Encoding": "chunked"}),
        (b"cafe\n" + BODY, {"Transfer_Encoding": "chunked"}),
    ],
)
def test_bodies_and_headers_that_lie_about_them(add, ids, body, headers):
    assert not add(record(A, 2001, http(body, **headers))).damaged
    assert ids('"the whole body is here"') == [A]


def test_what_is_no_document(add, ids):
    report = add(
        record("dns:example.org", 2001, b"example.org. 60 IN A 127.0.0.1", media="text/dns")
        + record("urn:pageinfo:x", 2001, b"words", "resource", media="text/plain")
        + record("<metadata://gnu.org/wget.log>", 2001, b"words", "resource", media="text/plain")
        + b"".join(record(A, 2001, http(b"words", media=m)) for m in ("text/css", "text/javascript", "image/svg+xml"))
        + record(B, 2001, http(random.Random(1).randbytes(3 << 20), media="video/mp4"))
        + response(C, 2001, "words")
    )
    assert (sum(report.skipped.values()), report.damaged, ids()) == (7, 0, [C])


def test_documents_of_other_kinds(add, ids):
    kinds = [(pdf("annual report"), "application/pdf"), (docx("annual", "report"), "application/octet-stream")]
    kinds.append((odt("annual report"), "application/vnd.oasis.opendocument.text"))
    add(b"".join(record(url, 2001, http(body, media=m)) for url, (body, m) in zip((A, B, C), kinds, strict=True)))
    assert ids('"annual report" -struck') == [A, B, C]


@pytest.mark.parametrize(
    ("block", "ends"),
    [
        (http(page("oops"), 404), True),
        (http(page("oops"), 410), True),
        (http(status=301, Location="/elsewhere"), True),
        (http(status=308, Location="https://other.example/"), True),
        (http(status=301, Location="http://www.example.org:80/a"), False),
        (http(status=302, Location="/elsewhere"), False),
        (http(page("oops"), 503), False),
        (http(page("oops"), 206), False),
        (http(b""), False),
    ],
)
def test_what_ends_a_version(index, add, story, block, ends):
    add(record(A, 2002, block) + record(B, 2002, block))
    add(response(A, 2001, "text"))
    assert story(A) == [(2001, 2002 if ends else None, "text")]
    assert index.stats().documents == 1


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize("request_first", [True, False])
def test_a_reply_to_post_replaces_nothing(add, story, linked, request_first):
    def exchange(year, method, text):
        reply = response(A, year, text, Record_ID=f"<urn:{year}>")
        asked = record(
            A,
            year,
            method + b" /a HTTP/1.1\r\n\r\n",
            "request",
            **({"Concurrent_To": f"<urn:{year}>"} if linked else {}),
        )
        return asked + reply if request_first else reply + asked

    add(exchange(2001, b"GET", "form") + exchange(2002, b"POST", "thanks") + exchange(2003, b"GET", "new form"))
    assert story(A) == [(2001, 2003, "form"), (2003, None, "new form")]


def test_one_id_for_a_url_and_the_original_is_shown(index, add, ids):
    spellings = ["http://www.Example.org:80/%7euser/caf%c3%a9", "<https://me:secret@example.org/~user/./café#top>"]
    add(b"".join(response(url, 2001 + n, f"text {n}") for n, url in enumerate(spellings)))
    assert ids() == ["https://example.org/~user/caf%C3%A9"]
    for typed in (*spellings, "example.org/~user/café"):
        assert [v.details["url"] for v in index.history(typed)] == [
            spellings[0],
            "https://example.org/~user/./café#top",
        ]
    assert ids("id:http://www.example.org/~user/*") == ids("site:WWW.example.org") == ids()


ORIGINAL = page("original", "Title")
REVISITS = {
    "sha1": {"Payload_Digest": sha1(ORIGINAL)},
    "sha256": {"Payload_Digest": "sha-256:" + hashlib.sha256(ORIGINAL).hexdigest()},
    "md5": {"Payload_Digest": "md5:" + hashlib.md5(ORIGINAL).hexdigest()},
    "url and date": {"Refers_To_Target_URI": "http://example.org/a", "Refers_To_Date": "2001-06-01T12:00:00Z"},
}


@pytest.mark.parametrize("block", [http(), b""])
@pytest.mark.parametrize("fields", REVISITS.values(), ids=REVISITS)
@pytest.mark.parametrize("order", ["together", "original first", "revisit first"])
def test_a_revisit_is_a_capture(index, add, story, fields, block, order):
    original, revisit = record(A, 2001, http(ORIGINAL)), record(B, 2005, block, "revisit", **fields)
    runs = {"together": [revisit + original], "original first": [original, revisit]}.get(order, [revisit, original])
    for number, data in enumerate(runs):
        assert not add(data).damaged
        assert index.stats().waiting_revisits == (order == "revisit first" and number == 0)
    assert story(B) == [(2005, None, "Title\noriginal")]
    assert index.history(B)[0].title == "Title"
    assert add(revisit) == fragidx.Report(unchanged=1)


def test_an_unknown_digest_algorithm(add, ids):
    add(response(A, 2001, "text", Payload_Digest="blake9:abcdef0123456789abcdef0123"))
    add(record(B, 2002, http(), "revisit", Payload_Digest="blake9:abcdef0123456789abcdef0123"))
    assert ids("text") == [A, B]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_not_modified_means_the_capture_before_it_in_any_order(index, add, story, order):
    profile = "http://netpreserve.org/warc/1.1/revisit/server-not-modified"
    records = [
        response(A, 2001, "old"),
        response(A, 2002, "new"),
        record(A, 2003, http(status=304), "revisit", Profile=profile),
    ]
    for number in order:
        add(records[number])
    assert story(A) == [(2001, 2002, "old"), (2002, None, "new")]
    assert ([v.captures for v in index.history(A)], index.search("old", versions=True).total) == ([1, 2], 1)
    assert (index.stats().captures, index.stats().waiting_revisits) == (3, 0)


def test_revisits_of_what_is_no_document_do_not_wait(index, add, ids):
    image = record(A, 2001, http(b"GIF89a", media="image/gif"))
    add(image + record(B, 2002, b"", "revisit", Payload_Digest=sha1(b"GIF89a")))
    add(record(C, 2002, http(media="image/gif"), "revisit", Payload_Digest=sha1(b"unknown")))
    assert (index.stats().waiting_revisits, ids()) == (0, [])


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]


FIRST, SECOND, THIRD = map(gzip.compress, THREE)
DAMAGE = {
    "cut": (b"".join(THREE)[:-30], [A, B]),
    "cut header": (THREE[0] + THREE[1][:40], [A]),
    "cut gzip": (FIRST + SECOND + THIRD[:-40], [A, B]),
    "cut whole gzip": (gzip.compress(b"".join(THREE), 0)[:-60], [A, B]),
    "flipped bit": (FIRST + flipped(SECOND, len(SECOND) - 30) + THIRD, [A, C]),
    "wrong checksum": (FIRST + flipped(SECOND, len(SECOND) - 6) + THIRD, [A, C]),
    "first member": (flipped(FIRST, 12) + SECOND + THIRD, [B, C]),
    "junk between members": (FIRST + b"junk" * 9 + SECOND + THIRD, [A, B, C]),
    "junk between records": (THREE[0] + b"junk\n" * 9 + THREE[1] + THREE[2], [A, B, C]),
    "too long": (THREE[0] + response(B, 2001, "x", length=400) + THREE[2], [A, B, C]),
    "too short": (THREE[0] + response(B, 2001, "x", length=50) + THREE[2], [A, B, C]),
    "no length": (THREE[0] + response(B, 2001, "x", length=-1) + THREE[2], [A, C]),
    "bad date": (THREE[0] + response(B, "someday", "x") + THREE[2], [A, C]),
    "bad url": (THREE[0] + response("http://", 2001, "x") + THREE[2], [A, C]),
    "bad pdf": (THREE[0] + record(B, 2001, http(b"%PDF-1.4 no", media="application/pdf")) + THREE[2], [A, C]),
}


@pytest.mark.parametrize(("data", "kept"), DAMAGE.values(), ids=DAMAGE)
def test_damage_keeps_the_good_records(add, ids, data, kept):
    report = add(data, "crawl.warc")
    assert ids() == kept
    assert report.damaged >= 1
    assert report.problems[0].source.endswith("crawl.warc") and "byte" in report.problems[0].place


def test_bombs(add, ids):
    zeros = zstd.compress(bytes(300 << 20))
    body = record(B, 2001, http(zeros, Content_Encoding="zstd"))
    endless = zstd.compress(response(B, 2001, "x", length=10**13)) + zeros * 4
    assert "more than 256 MiB" in add(THREE[0] + body + THREE[2]).problems[0].cause
    assert ids() == [A, C]
    assert [problem.cause for problem in add(endless).problems] == [
        "it unpacks to more than 100 times its size, so it is passed over",
        "it unpacks to more than 10,000 times its size, so the rest is refused",
    ]


def arc_record(url, text, length=None):
    block = http(page(text))
    return f"{url} 127.0.0.1 20010601120000 text/html {length or len(block)}\n".encode() + block + b"\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_arc(add, ids, pack):
    records = [b"filedesc://x.arc 0.0.0.0 20010101000000 text/plain 9\n1 0 Test\n\n", arc_record(A + " b", "one")]
    records += [arc_record(B, "two", "abc"), arc_record("dns:example.org", "no"), arc_record(C, "three")]
    report = add(b"".join(map(pack, records)))
    assert (ids(), report.damaged) == ([A + "%20b", C], 1)


def test_a_wacz_with_no_warc_is_damaged(add):
    assert "no WARC" in add(zipped({"datapackage.json": "{}"}), "a.wacz").problems[0].cause


def test_a_wacz_from_a_pipe(index, ids):
    index.add_source(io.BytesIO(zipped({"datapackage.json": "{}", "archive/a.warc.gz": each_gzipped(*THREE)})))
    assert ids() == [A, B, C]


def in_every_order(tmp_path, records):
    for number, order in enumerate(itertools.permutations(records)):
        with fragidx.open(tmp_path / str(number), create=True) as index:
            for one in order:
                index.add_source(io.BytesIO(one))
                index.commit()
            yield [(capture.id, capture.time.year, capture.text) for capture in index.export()]


def test_an_error_page_with_the_same_body_is_not_the_original(tmp_path, parse_in_process):
    revisit = record(C, 2003, http(), "revisit", Payload_Digest=sha1(BODY))
    for captures in in_every_order(tmp_path, [record(A, 2001, http(BODY, 500)), record(B, 2002, http(BODY)), revisit]):
        assert [capture[0] for capture in captures] == [B, C]


def test_a_revisit_of_a_revisit_follows_it(tmp_path, parse_in_process):
    second = record(A, 2004, http(), "revisit", Refers_To_Date="2003-06-01T12:00:00Z")
    records = [response(A, 2001, "old"), response(A, 2002, "new"), record(A, 2003, http(status=304)), second]
    for captures in in_every_order(tmp_path, records):
        assert [text for *_, text in captures] == ["old\n", "new\n", "new\n", "new\n"]


def test_a_revisit_that_names_itself(index, add):
    add(response(A, 2001, "text") + record(A, 2002, http(status=304), "revisit", Refers_To_Date="2002-06-01T12:00:00Z"))
    assert index.history(A)[0].captures == 2
