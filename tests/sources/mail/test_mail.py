import base64
import os
import random
import textwrap
from email.message import EmailMessage

import pytest
from samples import docx, mbox, message, pdf

import fragidx
from fragidx.sources.mail import mbox as mbox_source


def test_mbox_with_from_lines_in_bodies(index, add, ids):
    body = "Hello.\n\nFrom here on it is plain.\nNote: not a header\n\n>From an escaped line\n\nFrom me\nto you"
    assert add(mbox(message(body), message("Second", "two@example.org"))) == fragidx.Report(added=2)
    assert index.text("<one@example.org>").endswith(body.replace(">From", "From") + "\n")
    assert ids("meeting sender@example.org list") == ["one@example.org", "two@example.org"]
    assert (index.search("hello").hits[0].title, index.stats().sharing) == ("Meeting", "global")


@pytest.mark.parametrize(
    "separator", [b"From 1844347792267117879@xxx\n", b"From a at example.org  Tue Mar 15 10:00:00 2005\n", b"From - \n"]
)
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_separators(add, separator, line_end):
    data = mbox(*(message("x" * 40_000, f"{n}@example.org") for n in range(3)), separator=separator)
    assert add(data.replace(b"\n", line_end)) == fragidx.Report(added=3)


RECEIVED = "Received: from a by b; Wed, 16 Mar 2005 11:00:00 +0000\n"


@pytest.mark.parametrize(
    ("date", "extra", "in_mbox", "day"),
    [
        ("Mon, 14 Mar 05 09 : 00 (comment) -0100", RECEIVED, True, 14),
        (None, RECEIVED, True, 16),
        ("Thu, 1 Jan 1970 00:00:00 +0000", RECEIVED, True, 16),
        ("1 Jan 1980 00:00:07 +0000", RECEIVED, True, 16),
        ("14 Mar 2205 09:00 +0000", "", True, 15),
        ("31 Feb 2005 09:00 +0000", "", True, 15),
        ("whenever", "", False, 17),
    ],
)
def test_dates_fall_back(index, tmp_path, date, extra, in_mbox, day):
    data = message("body", date=date, extra=extra)
    (tmp_path / "mail").write_bytes(mbox(data) if in_mbox else data)
    os.utime(tmp_path / "mail", (0, 1111060800))
    index.add_source(tmp_path / "mail")
    assert index.history("one@example.org")[0].begin.date().isoformat() == f"2005-03-{day}"


def test_unknown_charsets_and_broken_headers_lose_nothing(add, ids):
    extra = "a stray line\nCc : =?x-nonsense?Q?caf=C3=A9?= =?utf-8?B?w5w=?= =?utf-8?B?YmVy?=\n"
    extra += "Content-Type: text/plain; charset=X-UNKNOWN\n"
    add(message("BODY", extra=extra).replace(b"BODY", "Grüße aus München".encode("latin-1")))
    assert ids('"stray line" caféüber münchen', at="2005-03-14") == ["one@example.org"]


def test_attachments(add, ids):
    outer = EmailMessage()
    outer["From"], outer["Message-ID"] = "a@example.org", "<outer@example.org>"
    outer.set_content("See the web.")
    outer.add_alternative("<p>Only this form has the <b>whole</b> story told in many words.", subtype="html")
    outer.add_attachment(pdf("portable words"), "application", "pdf", filename="report.pdf")
    outer.add_attachment(docx("office words"), "application", "octet-stream", filename="letter.docx")
    outer.add_attachment(b"%PDF-1.4 broken", "application", "pdf", filename="broken.pdf")
    outer.add_attachment(b"\x89PNG\0\0", "image", "png", filename="holiday.png")
    inner = EmailMessage()
    inner["Subject"] = "forwarded subject"
    inner.set_content("forwarded body")
    outer.add_attachment(inner)
    report = add(outer.as_bytes())
    query = '"whole story" portable office holiday.png broken.pdf "forwarded subject" "forwarded body"'
    assert (ids(query), report.damaged, len(report.skipped)) == (["outer@example.org"], 0, 2)


def test_an_attached_message_in_base64(add, ids):
    extra = "Content-Type: message/rfc822\nContent-Transfer-Encoding: base64\n"
    add(message(base64.encodebytes(message("hidden words")).decode(), extra=extra))
    assert ids("hidden") == ["one@example.org"]


def test_parts_nested_without_end(add, ids):
    nested = "".join(f"Content-Type: multipart/mixed; boundary={n}x\n\n--{n}x\n" for n in range(3000))
    report = add(mbox(message("")[:-2] + nested.encode(), message("fine", "two@example.org")))
    assert (ids("fine"), report.problems[0].cause) == (["two@example.org"], "it is nested too deeply")


def test_copies_are_one_and_namesakes_are_two(index, tmp_path, ids):
    for name in ("cur", "new", "tmp", ".Sent/cur", ".Sent/new"):
        (tmp_path / "Maildir" / name).mkdir(parents=True)
    original = message("Text\nFrom the start", date=None)
    (tmp_path / "Maildir/cur/1111111111.a:2,S").write_bytes(original)
    (tmp_path / "Maildir/.Sent/cur/1111111112.b").write_bytes(RECEIVED.encode() + original.replace(b"\n", b"\r\n"))
    (tmp_path / "Maildir/new/1111111113.c").write_bytes(message("Another text"))
    (tmp_path / "Maildir/tmp/1111111114.d").write_bytes(message("Half written"))
    (tmp_path / "Maildir/all.mbox").write_bytes(mbox(original.replace(b"\nFrom the", b"\n>From the")))
    for _ in range(2):
        index.add_source(tmp_path / "Maildir")
        assert (len(ids("text", at="now")), index.search("*", versions=True).total) == (2, 2)
    assert index.stats().sharing == "global"


def test_a_quoted_reply_shares_fragments_and_comes_back_exactly(index, add):
    rng = random.Random(1)
    words = " ".join(f"w{rng.randrange(5000)}" for _ in range(1000))
    reply = "I agree.\n\n" + textwrap.indent(textwrap.fill(words, 50), "> > ")
    add(mbox(message(textwrap.fill(words, 72)), message(reply, "two@example.org")))
    assert index.stats().indexed_words < 1200
    assert index.text("two@example.org").endswith(reply + "\n")


PATCH = f"From {'a' * 40} Mon Sep 17 00:00:00 2001\nFrom: a@example.org\nSubject: [PATCH] zebra\n\ndiff"
PARTS = "--b\n\nUse an HTML reader to see this message\n--b\nContent-Type: text/html\n\n<p>{}\n--b--\n{}"


@pytest.mark.parametrize(
    "data",
    [
        message("Quote:\n\nFrom Bob\nPS: zebra\n\nend"),
        message(PATCH),
        message(PARTS.format("Your zebra", ""), extra="Content-Type: multipart/alternative; boundary=b\n"),
        message(PARTS.format("", "zebra"), extra="Content-Type: multipart/mixed; boundary=b\n"),
        message("A zebra, in plain words.", extra="Content-Transfer-Encoding: base64\n"),
        message("emVicmEgYW5kIG1vcmU=\n____\nfooter", extra="Content-Transfer-Encoding: base64\n"),
        message("b3RoZXIgd29yZHM=\n____\nzebra", extra="Content-Transfer-Encoding: base64\n"),
        message("zebra", extra="Content-Disposition: attachment; filename*0*=a; filename*=b\n"),
        message("")[:-2] + b"Note: zebra\n",
    ],
    ids="from patch stub epilogue false-base64 base64 footer parameters no-blank-line".split(),
)
def test_odd_bodies_lose_nothing(add, ids, data):
    assert add(mbox(data)).added == 1
    assert ids("zebra") == ["one@example.org"]


def test_the_whole_message_replaces_a_cut_copy(index, add, ids):
    data = mbox(message("first half, second half"))
    add(data[:-12])
    add(data)
    assert ids(at="now") == ids("second", at="now") == ["one@example.org"]


def test_a_copy_that_a_fuller_one_replaced_is_known_when_it_comes_again(add, ids):
    both = mbox(message("the start"), message("the start and the end"))
    assert add(both).added == 2
    assert (add(both).added, ids()) == (0, ["one@example.org"])


@pytest.mark.parametrize("size", [40_100, 32_768 * 3 - 160, 200_000])
def test_a_message_past_the_limit_is_refused_alone(add, ids, monkeypatch, size):
    monkeypatch.setattr(mbox_source, "LARGEST_TEXT", 40_000)
    report = add(mbox(message("x" * size), message("second", "two@example.org"), message("third", "3@example.org")))
    assert (ids(), [problem.place for problem in report.problems]) == (
        ["3@example.org", "two@example.org"],
        ["message 1"],
    )


@pytest.mark.parametrize(("error", "messages"), [(0, 2), (-9, 3)])
def test_a_true_content_length_shows_that_from_lines_are_not_escaped(index, add, error, messages):
    body = ">From me\n\n" + mbox(message("pasted", "pasted@example.org")).decode().rstrip()
    counted = message(body, extra=f"Content-Length: {len(body) + 1 + error}\n")
    assert add(mbox(counted, message("next", "two@example.org"))).added == messages
    assert index.text("one@example.org").endswith("From me\n" if error else body + "\n")


def test_fallback_dates_are_said(add):
    messages = message("a", "1", None, RECEIVED), message("b", "2", None), message("c", "3", "14 Mar 2005 09:00")
    assert list(add(mbox(*messages)).notes) == [
        "message with no usable Date header, dated by its Received header",
        "message with no usable Date header, dated by its mbox separator line",
        "message whose Date header has no known time zone, taken as UTC",
    ]


@pytest.mark.parametrize("step", [1, -1])
def test_a_copy_without_its_html_is_the_same_message(index, add, step):
    parts = "--b\n\nHello\n--b\nContent-Type: text/html\n\n<p>Hello<p>zebra\n--b--"
    add(mbox(*[message("Hello"), message(parts, extra="Content-Type: multipart/alternative; boundary=b\n")][::step]))
    assert (index.search("*", versions=True).total, index.search("zebra").total) == (1, 1)


def test_the_whole_message_replaces_one_that_was_cut_in_an_attachment(add, ids):
    parts = f"--b\n\nHello\n--b\nContent-Type: text/plain; name=a.txt\n\n{'word ' * 50}zebra\n--b--"
    data = message(parts, extra="Content-Type: multipart/mixed; boundary=b\n")
    assert "may be cut short" in next(iter(add(data[:-50]).notes))
    add(data)
    assert ids() == ids("zebra") == ["one@example.org"]


def test_an_encoding_corrects_a_guess(index, add):
    data = message("A long line in English, and then: BODY").replace(b"BODY", "Да".encode("cp1251"))
    assert "guess" in next(iter(add(data).notes))
    assert add(data, encoding="cp1251").notes == {}
    assert (index.search("*", versions=True).total, index.search("да").total) == (1, 1)
