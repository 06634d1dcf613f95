"""The text of MIME messages."""

import base64
import binascii
import gzip
import io
import quopri
import tarfile
import zipfile
from datetime import UTC, datetime

import py7zr
import pytest
from asn1crypto import cms
from samples import docx, message

from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.mail import archives as mail_archives
from fragidx.extract.mail.headers import is_message, parse_date
from fragidx.extract.mail.message import read_mail
from fragidx.extract.mail.mime import parse_message

HEADER = "Subject: Meeting\nFrom: sender@example.org\nTo: list@example.org"


def read(entity, **options):
    """The message that has this MIME entity as its content."""
    return read_mail(parse_message(message("")[:-2] + entity), ExtractOptions(**options))


def body(entity):
    return read(entity).text.decode().removeprefix(HEADER).strip("\n")


def part(media, content, more=""):
    return f"Content-Type: {media}\n{more}\n".encode() + (content.encode() if isinstance(content, str) else content)


def encoded(media, content, name=None):
    more = f'Content-Disposition: attachment; filename="{name}"\n' if name else ""
    return part(media, base64.encodebytes(content), more + "Content-Transfer-Encoding: base64\n")


def multipart(kind, *parts):
    boundary = f"cut{sum(map(len, parts))}x".encode()
    content = b"".join(b"--%s\n%s\n" % (boundary, one) for one in parts) + b"--%s--\n" % boundary
    return part(f"multipart/{kind}; boundary={boundary.decode()}", content)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("plain", "html", "expected"),
    [
        ("It is *very*\n_late_ <http://x>.", "<p>It is <b>very</b> <a href=x>late</a>.", ""),
        ("It left. Ask us.", "<p>It left. Code ZX9. Ask us.", "Code ZX9."),
        ("A category", "<p>A category<p>cat", "cat"),
        ("See the page", "<p>The page<p>page the<p>has a whole story to tell", "page the\nhas a whole story to tell"),
        ("東京に行き\nます。", "<p>東京に行きます。", ""),
        ("Hello. The mayor did not resign.", "<p>Hello. The mayor did resign.", "The mayor did resign."),
        ("The seller pays the buyer.", "<p>The buyer pays the seller.", "The buyer pays the seller."),
        ("> Read *the*\n> plan <https://e.org/a\n> b> now.", "<p>Read <b>the</b> <a href=x>plan</a> now.", ""),
        ("1. See [it](https://e.org/a) or[1] me\n * Go [image: x] on", "<li>See it or me<li>Go <img src=x> on", ""),
        ("Ask a@e.org<mailto:a@e.org> at https://e.org now", "<p>Ask a@e.org at https://e.org now", ""),
    ],
)
def test_an_alternative_adds_only_what_is_new(plain, html, expected):
    entity = multipart("alternative", part("text/plain", plain), part("text/html", html))
    assert body(entity) == f"{plain}\n\n{expected}".strip()


def test_attachments_and_invitations_inside_alternatives():
    page = multipart("related", part("text/html", "<p>Hello"), part("text/css", "p { color: red }"))
    mixed = multipart("mixed", page, encoded("text/plain", b"Hello", "a.txt"))
    event = part("text/calendar", "BEGIN:VCALENDAR\nBEGIN:VEVENT\nLOCATION:Boat\n house\nEND:VEVENT\nEND:VCALENDAR")
    text = body(multipart("alternative", part("text/plain", "Hello"), mixed, event))
    assert text.startswith("Hello\n\nAttachment: a.txt\n\nHello\n") and text.endswith("Boathouse")
    assert "color" not in text and "VEVENT" not in text


@pytest.mark.parametrize(
    ("parameters", "text", "expected"),
    [
        ("format=flowed", "one \ntwo\n From\n> a \n> b \n>> c\n-- \nme", "one two\nFrom\n> a b \n>> c\n-- \nme"),
        ('Format="Flowed"; DelSp=Yes', "Donau \r\ndampf  \r\nschiff", "Donaudampf schiff"),
        ("format=fixed; delsp=yes", "one \ntwo", "one \ntwo"),
    ],
)
def test_flowed_text(parameters, text, expected):
    assert body(part(f"text/plain; {parameters}", text)) == expected


INNER = "Subject: Grüße\nContent-Type: text/plain; charset=utf-8\n\nPreis = 5 € ".encode() + b"long" * 30
EMLX = b'%d\nMIME-Version: 1.0\n%s<?xml version="1.0"?>\n<plist><dict/></plist>' % (len(INNER) + 18, INNER)


@pytest.mark.parametrize(
    "entity",
    [
        encoded("message/rfc822", INNER),
        encoded("message/global", INNER.replace(b"\n", b"\r\n")),
        part("message/rfc822", quopri.encodestring(INNER), "Content-Transfer-Encoding: Quoted-Printable \n"),
        multipart("digest", b"\n" + INNER),
        encoded("application/octet-stream", b"MIME-Version: 1.0\n" + INNER),
        encoded("application/octet-stream", EMLX),
        encoded("message/rfc822", EMLX),
    ],
    ids="base64 global quoted-printable digest by-content emlx emlx-as-message".split(),
)
def test_attached_messages(entity):
    assert body(multipart("mixed", entity)) == "Subject: Grüße\n\nPreis = 5 € " + "long" * 30


@pytest.mark.parametrize(
    "name",
    [
        b"filename*0*=koi8-r''%F1; filename*1=\".txt\"",
        b"filename=_.txt; filename*=UTF-8''%D0%AF.txt",
        b'filename="=?utf-8?b?0K8=?=.txt"',
        'filename="Я.txt"'.encode(),
    ],
)
def test_file_names(name):
    assert body(multipart("mixed", b"Content-Disposition: attachment; %s\n\nx" % name)) == "Attachment: Я.txt\n\nx"


def test_uuencoded_files():
    data = docx("inside the file")
    lines = b"".join(binascii.b2a_uu(data[at : at + 45]).rstrip() + b"\n" for at in range(0, len(data), 45))
    entity = b"\nbefore\nbegin 644 a.docx\n" + lines + b"`\nend\nafter\nbegin 100 days\nOF THIS\n"
    assert body(entity) == "before\n\nafter\nbegin 100 days\nOF THIS\n\nAttachment: a.docx\n\ninside the file"


@pytest.mark.parametrize(
    ("media", "data"),
    [
        ("text/plain", docx("words")),
        ("application/vnd.ms-excel", b"name,words"),
        ("image/png", b"<html><p>words"),
        ("application/msword", rb"{\rtf1 {\b words}}"),
        ("application/json", '"words"'.encode("utf-16")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_attachment_is_known_by_content(media, data):
    alone = extract_embedded(data, ExtractOptions()).text.decode().strip()
    assert "words" in alone
    assert body(multipart("mixed", encoded(media, data, "a"))) == f"Attachment: a\n\n{alone}"


def test_an_attachment_in_binary_keeps_its_line_ends():
    entity = part("application/zip", zipped({"a": "one\r\ntwo"}), "Content-Transfer-Encoding: binary\n")
    assert body(multipart("mixed", entity)) == "Attachment: a\n\none\ntwo"


def test_archives(monkeypatch):
    monkeypatch.setattr(mail_archives, "LARGEST_UNPACKED", 20_000)
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("deep.txt")
        member.size = 5
        archive.addfile(member, io.BytesIO(b"heron"))
    files = {"a.docx": docx("egret"), "b.tgz": gzip.compress(buffer.getvalue()), "large.txt": "x" * 20_000}
    mail = read(encoded("application/zip", zipped(files), "all.zip"))
    assert b"a.docx\n\negret" in mail.text and b"deep.txt\n\nheron" in mail.text
    assert mail.remarks == [(mail_archives.TOO_LARGE, "all.zip/large.txt", True)]


@pytest.mark.parametrize(("password", "text", "reasons"), [(None, "heron", []), ("secret", "", ["it is encrypted"])])
def test_7z_archives(password, text, reasons):
    with py7zr.SevenZipFile(buffer := io.BytesIO(), "w", password=password) as archive:
        archive.writestr("heron", "a.txt")
    entity = encoded("application/octet-stream", buffer.getvalue())
    assert (body(entity)[-5:], [remark.text for remark in read(entity).remarks]) == (text, reasons)


def test_a_message_inside_its_signature():
    content = {"content_type": "data", "content": part("text/plain", "signed words")}
    signed = {"version": "v1", "digest_algorithms": [], "encap_content_info": content, "signer_infos": []}
    data = cms.ContentInfo({"content_type": "signed_data", "content": signed}).dump()
    assert body(encoded("application/x-pkcs7-mime", data)) == "signed words"


ARMOUR = "-----BEGIN PGP MESSAGE-----\n\nhQEMAgibberish\n-----END PGP MESSAGE-----"
ENVELOPED = bytes.fromhex("300f06092a864886f70d010703a0023000")


@pytest.mark.parametrize(
    ("entity", "text", "reason"),
    [
        (multipart("encrypted", part("application/pgp-encrypted", "Version: 1"), b"\n" + ARMOUR.encode()), "", "encr"),
        (part("text/plain", f"Hello\n{ARMOUR}"), "Hello", "encrypted"),
        (encoded("application/pkcs7-mime", ENVELOPED), "", "it is encrypted"),
        (multipart("signed", b"\nHello", part("application/pgp-signature", "gibberish")), "Hello", "signature"),
        (encoded("image/png", b"\x89PNG\r\n\x1a\n\0\0\0"), "", "--ocr"),
        (encoded("application/pdf", b"%PDF-1.4 broken"), "", "damaged"),
        (encoded("application/zip", zipped({"a": "b"})[:-30]), "", "archive is damaged"),
        (part("message/external-body; access-type=URL", "Content-Type: text/plain\n"), "", "kept outside"),
    ],
    ids="pgp inline-pgp smime signed picture damaged cut-zip external".split(),
)
def test_what_is_not_read_has_its_reason(entity, text, reason):
    (remark,) = read(entity).remarks
    assert (body(entity), remark.is_unread) == (text, True) and reason in remark.text


def test_other_bodies():
    assert body(part("text/enriched", "<color><param>red</param>a <<b</color>")) == "a <b"
    assert body(part("text/plain", "<html>is a tag")) == "<html>is a tag"
    assert body(b"\n<html><p>no type") == "no type"
    assert body(multipart("report", part("message/delivery-status", "A: b\n\nStatus: 5.1.1"))).endswith("Status: 5.1.1")
    assert (
        body(part("multipart/mixed; boundary=other", b"--b\n" + encoded("text/plain", b"found") + b"--b--")) == "found"
    )


def test_a_guessed_charset_is_said_and_can_be_set():
    entity = b"\nA long line in English, and then: " + "Да".encode("cp1251")
    guessed, told = read(entity), read(entity, charset="cp1251")
    assert "guess" in guessed.remarks[0].text
    assert (told.text.decode()[-3:], told.remarks, told.fingerprint) == ("Да\n", [], guessed.fingerprint)


@pytest.mark.parametrize(
    ("written", "hour", "has_zone"),
    [
        ("10:00 +0100", 9, True),
        ("10:00:00 +01:00", 9, True),
        ("10:00:00 GMT+1", 9, True),
        ("10:00:00 CEST", 8, True),
        ("10:00:00 MET DST", 8, True),
        ("10:00:00 PM EST", 3, True),
        ("10:00:00", 10, False),
        ("10:00:00 IST", 10, False),
    ],
)
def test_time_zones(written, hour, has_zone):
    moment = datetime(2005, 3, 15 if "PM" in written else 14, hour, tzinfo=UTC)
    assert parse_date(f"Mon, 14 Mar 2005 {written}") == (moment, has_zone)


@pytest.mark.parametrize(
    ("name", "header", "expected"),
    [
        ("memo", "To: All staff\nFrom: a@example.org", False),
        ("memo", "To: b@example.org\nFrom: a@example.org\nLocation: Boardroom", False),
        ("memo", "To: b@example.org\nFrom: a@example.org\nDate: 14 March 2005", False),
        ("memo.txt", "To: b@example.org\nFrom: a@example.org\nSubject: Leave", False),
        ("memo.md", "From: a@example.org\nSubject: Leave\nReceived: 14 March 2005", False),
        ("17", "To: b@example.org\nFrom: a@example.org", True),
        ("saved.txt", "To: All staff\nFrom: a@example.org\nMessage-ID: <a@b>", True),
        ("saved.txt", "From: a@example.org\nDate: Mon, 14 Mar 2005 10:00:00 +0000", True),
    ],
)
def test_memos_are_not_mail(name, header, expected):
    assert is_message(f"{header}\n\nText\n".encode(), name) == expected
