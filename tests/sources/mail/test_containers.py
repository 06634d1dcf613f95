"""Mail in the files of Outlook and Apple Mail."""

import gzip
from datetime import UTC, datetime
from email.message import EmailMessage

import compressed_rtf
import outlook_samples as outlook
import pytest
from outlook_samples import Ansi, attached, file, msg, pst, tnef
from samples import docx, fill, message

import fragidx
from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import ExtractOptions
from fragidx.sources.mail import pst as pst_source

SENT = datetime(2005, 3, 14, 9, tzinfo=UTC)
PROPERTIES = {
    outlook.SUBJECT: "Café",
    outlook.SENT: SENT,
    outlook.MESSAGE_ID: "<one@example.org>",
    outlook.SENDER: "Sender",
    outlook.SENDER_ADDRESS: "sender@example.org",
    outlook.BODY: "The kayak is ready.\r\n",
    outlook.HTML: b"<p>The kayak is ready.<p>Berth 17",
}
RECIPIENTS = [{outlook.NAME: "List", outlook.ADDRESS: "list@example.org", outlook.RECIPIENT_TYPE: 1}]
INNER = ({outlook.SUBJECT: "Earlier", outlook.BODY: "Is it?"}, [], [])
MESSAGE = (PROPERTIES, RECIPIENTS, [file("notes.txt", b"paddles"), attached(INNER)])
TEXT = (
    "Subject: Café\nFrom: Sender <sender@example.org>\nTo: List <list@example.org>\n\nThe kayak is ready.\n\n"
    "Berth 17\n\nAttachment: notes.txt\n\npaddles\n\nSubject: Earlier\n\nIs it?\n"
)


def as_mime():
    mime, inner = EmailMessage(), EmailMessage()
    mime["Subject"], mime["From"], mime["To"] = "Café", "Sender <sender@example.org>", "List <list@example.org>"
    mime["Date"], mime["Message-ID"] = "Mon, 14 Mar 2005 10:00:00 +0100", "<one@example.org>"
    mime.set_content("The kayak is ready.")
    mime.add_alternative("<p>The kayak is ready.<p>Berth 17", subtype="html")
    mime.add_attachment(b"paddles", "text", "plain", filename="notes.txt")
    inner["Subject"] = "Earlier"
    inner.set_content("Is it?")
    mime.add_attachment(inner)
    return mime.as_bytes()


def emlx(raw, count=None, properties=""):
    plist = f'<?xml version="1.0"?>\n<plist version="1.0"><dict>{properties}</dict></plist>\n'
    return b"%-10d\n" % (count or len(raw)) + raw + plist.encode()


def partial_emlx():
    return emlx(as_mime().replace(b"\n\ncGFkZGxlcw==\n", b"\nX-Apple-Content-Length: 12\n\n"))


@pytest.mark.parametrize("data", [msg(MESSAGE), pst(MESSAGE), gzip.compress(pst(MESSAGE)), emlx(as_mime())], ids=len)
def test_a_message_is_the_same_in_every_container(index, add, data):
    assert add(data) == fragidx.Report(added=1)
    assert (index.text("one@example.org"), index.history("one@example.org")[0].begin) == (TEXT, SENT)


def test_copies_in_other_containers_are_one_document_and_namesakes_are_not(index, tmp_path):
    namesake = (PROPERTIES | {outlook.BODY: "The canoe is ready."}, RECIPIENTS, [])
    files = {
        "1.partial.emlx": partial_emlx(),
        "2.msg": msg(MESSAGE),
        "3.eml": as_mime(),
        "4.pst": pst(MESSAGE, namesake),
    }
    fill(tmp_path / "mail", files)
    for _ in range(2):
        index.add_source(tmp_path / "mail")
        assert (index.search("*", versions=True).total, index.text("one@example.org")) == (2, TEXT)


def test_attached_or_saved_alone_it_is_a_document():
    for data in (msg(MESSAGE), tnef(MESSAGE)):
        document = extract_embedded(data, ExtractOptions())
        assert (document.title, document.text.decode(), document.notes) == ("Café", TEXT, ())


def test_rtf_bodies_code_pages_and_the_header_that_it_arrived_with():
    properties = {
        outlook.CODE_PAGE: 1251,
        outlook.SUBJECT: Ansi("Да".encode("cp1251")),
        outlook.HEADERS: "Microsoft Mail Internet Headers Version 2.0\r\nFrom: a@example.org\r\n\r\n",
        outlook.SENDER: "Other",
        outlook.RTF: compressed_rtf.compress(rb"{\rtf1\ansi Only {\b formatted} words}"),
    }
    files = [file(Ansi("Я.docx".encode("cp1251")), docx("inside")), {outlook.METHOD: 2, outlook.FILE_NAME: "far.txt"}]
    document = extract_embedded(msg((properties, [], files)), ExtractOptions())
    expected = (
        "Subject: Да\nFrom: a@example.org\n\nOnly formatted words\n\n"
        "Attachment: Я.docx\n\ninside\n\nAttachment: far.txt\n"
    )
    assert document.text.decode() == expected
    assert document.notes == ("attachment not read: its content is kept outside the message",)


def test_a_draft_is_dated_by_when_it_was_made(index, add):
    report = add(msg(({outlook.BODY: "draft", 0x3007: SENT}, [], [])))
    assert list(report.notes) == ["message with no usable Date header, dated by when Outlook received or made it"]
    assert index.search("draft").hits[0].begin == SENT


def test_a_contact_has_its_fields():
    contact = {outlook.CLASS: "IPM.Contact", outlook.NAME: "Front Desk", 0x3A08: "555 0100", 0x3A4D: 1}
    assert extract_embedded(msg((contact, [], [])), ExtractOptions()).text == b"Front Desk\n555 0100\n"


def test_winmail_adds_its_files_and_does_not_repeat_the_body(index, add):
    mime = EmailMessage()
    mime["Message-ID"], mime["From"], mime["Date"] = "<a@b>", "a@example.org", SENT
    mime.set_content("The kayak is ready.")
    files = [file("a.txt", b"paddles"), file("b.bin", b"\0\1" * 9 + b"\0\0"), file("c.txt", b"lost")]
    mime.add_attachment(tnef((PROPERTIES, [], files))[:-9], "application", "octet-stream", filename="winmail.dat")
    report = add(mime.as_bytes())
    text = index.text("a@b")
    assert (text.count("kayak"), "Berth 17" in text, "paddles" in text) == (1, True, True)
    assert {reason: names[0].rpartition(": ")[2] for reason, names in report.examples.items()} == {
        "attachment not read: not a document (binary)": "winmail.dat/b.bin",
        "attachment not read: the winmail.dat is cut short or damaged": "winmail.dat",
    }


def test_apple_attachments_are_named_as_missing_and_read_once_they_are_there(index, tmp_path):
    fill(tmp_path / "In.mbox", {"Messages/7.partial.emlx": partial_emlx()})
    path = tmp_path / "In.mbox/Messages/7.partial.emlx"
    reason = "attachment not read: its content is kept outside the message"
    assert index.add_source(path).examples == {reason: [f"one@example.org in {path}: notes.txt"]}
    fill(tmp_path / "In.mbox/Attachments", {"7/2/notes.txt": b"paddles"})
    assert index.add_source(path).skipped == {}
    assert (index.search("*", versions=True).total, index.text("one@example.org")) == (1, TEXT)


def test_an_emlx_with_a_false_count_and_no_date(index, add):
    received = f"<key>date-received</key><integer>{int(SENT.timestamp())}</integer>"
    report = add(emlx(message("to the last word", date=None), 20, received), "1.emlx")
    assert list(report.notes) == ["message with no usable Date header, dated by Apple Mail's record of it"]
    assert index.text("one@example.org").endswith("to the last word\n")
    assert index.history("one@example.org")[0].begin == SENT


@pytest.mark.parametrize(("data", "name"), [(msg(MESSAGE)[:700], "a.msg"), (pst(MESSAGE)[:-700], "a.pst")], ids=len)
def test_damage_is_named(add, data, name):
    (problem,) = add(data, name).problems
    assert problem.source.endswith(name) and "damaged" in problem.cause


def test_a_pst_waits_for_its_extra(index, tmp_path, monkeypatch):
    fill(tmp_path / "mail", {"a.pst": pst(MESSAGE)})
    with monkeypatch.context() as patch:
        patch.setattr(pst_source, "find_spec", lambda _: None)
        patch.setattr("fragidx.sources.files.folders.TICK", 0)  # so that the file could be remembered as read
        report = index.add_source(tmp_path / "mail")
        assert not report.damaged and "pip install 'fragidx[pst]'" in next(iter(report.skipped))
        assert "pip install 'fragidx[pst]'" in index.add_source(tmp_path / "mail/a.pst").problems[0].cause
    monkeypatch.setattr("fragidx.sources.files.folders.TICK", 0)
    assert index.add_source(tmp_path / "mail").added == 1
