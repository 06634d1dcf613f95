"""The text of a message as its reader sees it, with that of its attachments."""

import hashlib
import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from fragidx.extract import signatures
from fragidx.extract.documents import HEAD_SIZE, HTML, TEXT, extract_embedded, kind_of
from fragidx.extract.extracted import BLANK_PAGE, Extracted, ExtractOptions, NotIndexed
from fragidx.extract.mail.archives import PackedFile, Unpacker
from fragidx.extract.mail.bodies import additions, strip_enriched, unflow
from fragidx.extract.mail.emlx import is_emlx, split_emlx
from fragidx.extract.mail.headers import HEADER, STRAY_LINE, decode_field, is_message, starts_with_header
from fragidx.extract.mail.mime import DEEPEST, KEPT_ELSEWHERE, TOO_DEEP, UUENCODED, MimePart, parse_message, uudecode
from fragidx.text.charsets import decode

_SHOWN_FIELDS = ("Subject", "From", "To", "Cc", "Bcc", "Reply-To", "Newsgroups")
_MESSAGE_TYPES = ("message/rfc822", "message/global", "message/news", "message/partial")
_ENCRYPTED = "it is encrypted"
_SIGNATURE = "a digital signature, which is not checked"
_UNREAD_TYPES = {
    "multipart/encrypted": _ENCRYPTED,
    "application/microsoft-rpmsg-message": _ENCRYPTED,
    "application/pgp-signature": _SIGNATURE,
    "application/pkcs7-signature": _SIGNATURE,
    "application/pgp-keys": "a cryptographic key",
    "application/applefile": "the resource fork of a Macintosh file",
    "application/mac-binhex40": "BinHex, which fragidx does not read",
    "message/external-body": KEPT_ELSEWHERE,
    "text/moz-deleted": "it was deleted from the message",
}
_PAGE_RESOURCES = ("text/css", "text/javascript", "application/javascript", "image/svg+xml")
_PGP_MESSAGE = re.compile(r"(?m)^-----BEGIN PGP MESSAGE-----\n(?:[^-\n].*\n|\n)*+(?:-----END PGP MESSAGE-----)?")


class Role(Enum):
    HEADER = auto()
    BODY = auto()
    ADDITION = auto()  # what a later alternative adds to the body
    NAME = auto()  # of an attachment
    CONTENT = auto()  # of an attachment


_BODY_ROLES = (Role.BODY, Role.ADDITION)


class MailPassage(NamedTuple):
    """A stretch of a message's text."""

    role: Role
    text: str
    # Stands for it in the message's fingerprint, which then does not depend on how attachments are read.
    digest: bytes | None = None


class Remark(NamedTuple):
    """Something that the user is told about a message."""

    text: str  # reports count by it
    attachment: str = ""  # the name of the one that it is about
    is_unread: bool = False  # a part is left out, for this reason


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data.translate(None, b"> \t\r\n")).hexdigest()[:16].encode()


def joined(passages: Iterable[MailPassage]) -> bytes:
    return ("\n\n".join(passage.text for passage in passages if passage.text) + "\n").encode("utf-8", "replace")


class MessageReader:
    """Turns one message into passages, and collects the remarks on it.

    Without `with_documents`, attachments that need a parser of their own, such as PDF, are indexed by name alone.
    `options.charset` stands in for a charset that is missing or false.
    """

    def __init__(self, options: ExtractOptions, with_documents: bool = True) -> None:
        self.remarks: list[Remark] = []
        self.guesses = 0  # of charsets
        self._options = options
        self._with_documents = with_documents
        self._unpacker = Unpacker()
        self._within: list[str] = []  # the names of the attachments that the current part is in
        self._depth = 0
        self._label = "Attachment"  # goes before the name of a file

    def values(self, message: MimePart, name: str) -> list[str]:
        """The decoded values of all the fields with this name."""
        return [self._field(value, message) for value in message.fields.get(name, ())]

    def read(self, message: MimePart) -> list[MailPassage]:
        """The chief fields of a message, and then its parts."""
        lines = [f"{name}: {value}" for name in _SHOWN_FIELDS for value in self.values(message, name.lower()) if value]
        lines = [re.sub(r"^(From: \S+) at (\S+ \()", r"\1@\2", line) for line in lines]  # as Pipermail hides them
        return [MailPassage(Role.HEADER, "\n".join(lines + self.values(message, STRAY_LINE))), *self._part(message)]

    def read_packed(self, file: MimePart, name: str) -> list[MailPassage]:
        """The passages of an archive, a message or a mailbox that is no part of a message."""
        if messages := messages_in(file, name):
            return [passage for message in messages for passage in self.read(parse_message(message))]
        self._label = "File"
        files = self._unpacker.files(file.data) or ()
        return [passage for packed in files for passage in self._packed_file(packed)]

    def _packed_file(self, file: PackedFile) -> list[MailPassage]:
        return self._part(MimePart("application/octet-stream", file.data, name=file.name, unread=file.unread))

    def _field(self, value: bytes, part: MimePart) -> str:
        while part.children and not part.charset:  # raw bytes in a header are mostly in the charset of the body
            part = part.children[0]
        text, guess = decode_field(value, [part.charset, self._options.charset])
        self._note_guess(guess)
        return text

    def _decode(self, data: bytes, charset: str | None = None) -> str:
        text, guess = decode(data, [charset, self._options.charset])
        self._note_guess(guess)
        return text.replace("\r\n", "\n")

    def _note_guess(self, encoding: str | None) -> None:
        if encoding:
            self.guesses += 1
            self._note(f"read as {encoding}, which is a guess; --encoding sets it")

    def _note(self, text: str, is_unread: bool = False) -> None:
        self.remarks.append(Remark(text, "/".join(self._within), is_unread))

    def _unread(self, part: MimePart, reason: str) -> list[MailPassage]:
        self._note(reason, is_unread=True)
        return [MailPassage(Role.CONTENT, "", _digest(part.data + b"".join(child.data for child in part.children)))]

    def _part(self, part: MimePart) -> list[MailPassage]:
        name = self._field(part.name, part) if part.name else ""
        within = self._within
        self._within, self._depth = [*within, name] if name else within, self._depth + 1
        passages = self._unread(part, TOO_DEEP) if self._depth > DEEPEST else self._content(part, name)
        self._within, self._depth = within, self._depth - 1
        return [MailPassage(Role.NAME, f"{self._label}: {name}"), *passages] if name else passages

    def _content(self, part: MimePart, name: str) -> list[MailPassage]:
        media = part.media.replace("/x-", "/")
        if reason := part.unread or _UNREAD_TYPES.get(media):
            return self._unread(part, reason)
        if media in _MESSAGE_TYPES:
            return self._attached_message(part, name)
        if part.children:
            return self._multipart(part)
        if media == "application/pkcs7-mime" or name.lower().endswith(".p7m"):
            return self._smime(part)
        if name or part.is_attachment or not media.startswith(("text/", "multipart/", "message/")):
            return self._attachment(part, name)
        return self._body(part)

    def _attached_message(self, part: MimePart, name: str) -> list[MailPassage]:
        if part.media == "message/partial":
            self._note("that is one piece of a message sent in several, which are not joined")
            if part.parameters.get("number") != "1":
                return self._body(part)
        if part.children:
            return self.read(part.children[0])
        if signatures.is_compound_file(part.data, "", "") or name.lower().endswith((".mht", ".mhtml")):
            return self._attachment(part, name)  # mailers give these the type of a message
        emlx = split_emlx(part.data)
        return self.read(parse_message(emlx.message if emlx else part.data))

    def _multipart(self, part: MimePart) -> list[MailPassage]:
        passages = []
        if part.preamble.strip() and not re.search(rb"(?i)MIME|multi-?part|OpenPGP", part.preamble):
            passages.append(MailPassage(Role.BODY, self._decode(part.preamble).strip()))
        for child in part.children:
            if part.media == "multipart/related" and child.media in _PAGE_RESOURCES and not child.is_attachment:
                continue
            found = self._part(child)
            # A winmail.dat has the body once more, with its formatting.
            is_alternative = part.media == "multipart/alternative" or signatures.is_tnef(child.data, "", "")
            passages += _without_repeats(passages, found) if is_alternative else found
        if part.epilogue.strip():
            passages.append(MailPassage(Role.BODY, self._decode(part.epilogue).strip()))
        return passages

    def _smime(self, part: MimePart) -> list[MailPassage]:
        """S/MIME that is no multipart: it is encrypted, or it has the content inside its signature."""
        from asn1crypto.cms import ContentInfo

        try:
            info = ContentInfo.load(part.data)
            kind = info["content_type"].native
            content = info["content"]["encap_content_info"]["content"].native if kind == "signed_data" else None
            content = info["content"].decompressed if kind == "compressed_data" else content
        except Exception:  # parsers raise all sorts
            is_encrypted = "enveloped" in part.parameters.get("smime-type", "")
            return self._unread(part, _ENCRYPTED if is_encrypted else "encrypted or signed data that is damaged")
        if not isinstance(content, bytes):
            return self._unread(part, _SIGNATURE if kind == "signed_data" else _ENCRYPTED)
        if HEADER.match(content):
            return self._part(parse_message(content))
        return self._part(MimePart("application/octet-stream", content))

    def _body(self, part: MimePart) -> list[MailPassage]:
        kind = kind_of(part.data[:HEAD_SIZE], part.media)
        if kind == HTML and part.media != "text/html" and "content-type" in part.fields:
            kind = TEXT  # the reader is shown the markup
        if kind in (HTML, "calendar", "rtf"):
            return [MailPassage(Role.BODY, self._document(part, ""))]
        if kind not in (None, TEXT, "mhtml", "notebook", "subtitles", "flat office"):
            return self._attachment(part, "")
        if part.media in ("text/enriched", "text/richtext"):
            return [MailPassage(Role.BODY, strip_enriched(self._decode(part.data, part.charset)).strip())]
        data, files = part.data, []
        if b"begin " in data:
            pieces = UUENCODED.split(data.replace(b"\r\n", b"\n"))
            data = b"".join(pieces[::3])
            for name, lines in zip(pieces[1::3], pieces[2::3], strict=True):
                files += self._part(MimePart("application/octet-stream", uudecode(lines), part.charset, name))
        text = self._decode(data, part.charset)
        if "-----BEGIN PGP MESSAGE" in text and _PGP_MESSAGE.search(text):
            text, files = _PGP_MESSAGE.sub("", text), files + self._unread(part, _ENCRYPTED)
        if part.parameters.get("format") == "flowed":
            text = unflow(text, part.parameters.get("delsp") == "yes")
        return [MailPassage(Role.BODY, text.strip("\n").rstrip()), *files]

    def _attachment(self, part: MimePart, name: str) -> list[MailPassage]:
        data, head = part.data, part.data[:HEAD_SIZE]
        if not data.strip():
            return self._unread(part, "it is empty") if name else []
        if head.lstrip().startswith((b"-----BEGIN PGP MESSAGE", b"-----BEGIN PGP SIGNATURE")):
            return self._unread(part, _ENCRYPTED if b"MESSAGE" in head[:100] else _SIGNATURE)
        if messages := messages_in(part, name):
            return [passage for message in messages for passage in self.read(parse_message(message))]
        if self._with_documents and (passages := self._container(part, name)) is not None:
            return passages
        if part.parameters.get("format") == "flowed":
            text = unflow(self._decode(data, part.charset), part.parameters.get("delsp") == "yes")
            return [MailPassage(Role.CONTENT, text.strip("\n").rstrip(), _digest(data))]
        return [MailPassage(Role.CONTENT, self._document(part, name), _digest(data))]

    def _container(self, part: MimePart, name: str) -> list[MailPassage] | None:
        """The passages of a winmail.dat, an Outlook message or an archive. None for anything else."""
        if signatures.is_tnef(part.data, "", "") or signatures.is_compound_file(part.data, "", ""):
            from fragidx.extract.mail import msg, tnef

            try:
                if signatures.is_tnef(part.data, "", ""):  # its fields are those of the message that it is in
                    return self._part(tnef.parse_tnef(part.data))
                return self.read(msg.parse_msg(part.data)) if msg.is_msg(part.data) else None
            except ValueError:
                return self._unread(part, "a damaged Outlook message")
        files = self._unpacker.files(part.data)
        if files is None:
            return None
        passages = [passage for file in files for passage in self._packed_file(file)]
        return [MailPassage(Role.CONTENT, joined(passages).decode().rstrip(), _digest(part.data))]

    def _document(self, part: MimePart, name: str) -> str:
        """The same text that the part would have as a file."""
        document: Extracted | NotIndexed
        if self._with_documents or kind_of(part.data[:HEAD_SIZE], part.media, name) in (None, HTML, TEXT):
            document = extract_embedded(part.data, self._options, name, part.media, part.charset)
            if isinstance(document, Extracted) and document.guessed_encoding and self._options.charset:
                document = extract_embedded(part.data, self._options, name, part.media, self._options.charset)
        else:
            document = NotIndexed("the message could be read only without its documents")
        if isinstance(document, NotIndexed):
            self._note(document.reason, is_unread=True)
            return ""
        self._note_guess(document.guessed_encoding)
        if name and not document.text.strip():
            self._note(document.notes[0] if document.notes else "it has no text", is_unread=True)
        else:
            for note in document.notes:
                if note != BLANK_PAGE:  # an empty HTML part is common between attachments, and hides nothing
                    self._note(note if self._within else f"body: {note}")
        return document.text.decode("utf-8", "replace").replace("\r\n", "\n").strip("\n").rstrip()


def messages_in(part: MimePart, name: str) -> list[bytes]:
    """The messages in an attachment that is a message or a mailbox, whatever type it claims."""
    head = part.data[:HEAD_SIZE].removeprefix(b"\xef\xbb\xbf")
    if is_emlx(head, name) and (emlx := split_emlx(part.data)):
        return [emlx.message]
    is_patch = b" Mon Sep 17 00:00:00 2001" in head[:100]  # git writes these in the form of a mailbox
    if head.startswith(b"From ") and not is_patch and starts_with_header(head.partition(b"\n")[2]):
        return re.split(rb"\n(?=From .*\d:\d\d.*\n[!-9;-~]+:)", part.data)
    if HEADER.match(head) and (name.lower().endswith(".eml") or part.media.startswith("multipart/")):
        return [part.data]
    return [part.data] if is_message(head, name) and not signatures.is_mhtml(head, part.media, name) else []


def _without_repeats(earlier: list[MailPassage], later: list[MailPassage]) -> list[MailPassage]:
    """A later alternative's attachments, and what its body adds to the earlier ones."""
    known = "\n".join(passage.text for passage in earlier if passage.role in _BODY_ROLES)
    if not known.strip():
        return later
    return [
        MailPassage(Role.ADDITION, additions(known, passage.text)) if passage.role in _BODY_ROLES else passage
        for passage in later
    ]


def message_as_document(message: MimePart, options: ExtractOptions) -> Extracted:
    """A message that is read as a document, which has no id or time of its own."""
    reader = MessageReader(options)
    text = joined(reader.read(message))
    notes = [f"attachment not read: {remark.text}" if remark.is_unread else remark.text for remark in reader.remarks]
    if not text.strip():
        notes.append("a message with no text and no attachment")
    return Extracted(next(iter(reader.values(message, "subject")), ""), text, notes=tuple(dict.fromkeys(notes)))


def packed_as_document(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    """An archive, a message or a mailbox as one document, which has the text of all that is in it."""
    reader, file = MessageReader(options), MimePart("application/octet-stream", data)
    passages = reader.read_packed(file, options.name)
    if not any(passage.text for passage in passages if passage.role != Role.NAME):
        reasons = [remark.text for remark in reader.remarks if remark.is_unread]
        return NotIndexed(": ".join(["an archive or a message with no text that can be read", *reasons[:1]]))
    messages = messages_in(file, options.name)
    subjects = reader.values(parse_message(messages[0]), "subject") if len(messages) == 1 else []
    notes = [f"file in it not read: {remark.text}" if remark.is_unread else remark.text for remark in reader.remarks]
    return Extracted(next(iter(subjects), ""), joined(passages), notes=tuple(dict.fromkeys(notes)))
