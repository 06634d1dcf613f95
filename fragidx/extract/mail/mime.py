"""A message as a tree of MIME parts. Nothing in a message is trusted to be well formed."""

import binascii
import email
import re
from dataclasses import dataclass, field
from email.errors import CloseBoundaryNotFoundDefect
from email.message import Message
from email.policy import Compat32
from email.utils import collapse_rfc2231_value

from fragidx.extract.mail.headers import Fields, split_message
from fragidx.text.charsets import decode

DEEPEST = 50  # parts within parts
TOO_DEEP = f"it is inside more than {DEEPEST} other parts"
KEPT_ELSEWHERE = "its content is kept outside the message"
# The name and the lines of a uuencoded file. The end is missing from a message that was cut short.
UUENCODED = re.compile(
    rb"(?m)^begin [0-7]{3,4} (.+)\n(?=M[ -`]{45,62}\n|.*\n[ `]?\nend)" rb"((?:[ -`]{0,90}\n)++)(?:end[ \t]*$|[ -`]*\Z)"
)

_UU_TO_BASE64 = bytes.maketrans(
    bytes(range(32, 97)), b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/A"
)
_NOT_BASE64 = bytes(byte for byte in range(256) if not re.match(rb"[A-Za-z0-9+/=]", bytes([byte])))
_OPAQUE = "opaque-"


@dataclass
class MimePart:
    """A message or a part of one. Outlook's messages are converted to these too."""

    media: str = "text/plain"
    data: bytes = b""  # with the transfer encoding undone
    charset: str | None = None
    name: bytes = b""  # of an attachment; it may still have encoded words
    is_attachment: bool = False
    children: list["MimePart"] = field(default_factory=list)  # of message/rfc822, the message, unless it is in `data`
    fields: Fields = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)  # of Content-Type, all in lower case
    preamble: bytes = b""
    epilogue: bytes = b""
    is_cut: bool = False  # a multipart that lacks its last boundary
    has_stand_in_date: bool = False  # its Date field is no time of sending
    unread: str = ""  # why the content is not at hand


class _RawFields(Compat32):
    """Gives a value that has raw bytes as it is, where the standard policy would replace them."""

    def header_fetch_parse(self, name: str, value: str) -> str:
        return value


class _Entity(Message):
    """Keeps the standard parser out of attached messages, whose transfer encoding it would not undo."""

    def get_content_type(self) -> str:
        media = super().get_content_type()
        return _OPAQUE + media if media.startswith("message/") else media


_POLICY = _RawFields()


def _bytes(text: str | None) -> bytes:
    return (text or "").encode("utf-8", "surrogateescape")


def parse_message(raw: bytes) -> MimePart:
    """Parses a message, and gives what it can of a malformed one."""
    fields, body = split_message(raw)
    header = [(name, values[0]) for name, values in fields.items() if name.startswith("content-")]
    if fields.get("content-type", [b""])[0].lstrip().lower().startswith(b"multipart/"):
        part = _multipart(header, body)
    else:  # the standard parser would go through the body line by line
        entity = _Entity(_POLICY)
        for name, value in header:
            entity[name] = value.decode("ascii", "surrogateescape")
        part = _described(entity)
        part.data = _decoded(body, entity, part.media)
    part.fields = fields
    return part


def _multipart(header: list[tuple[str, bytes]], body: bytes) -> MimePart:
    def parse(lines: list[bytes]) -> MimePart:
        return _converted(email.message_from_bytes(b"\n".join([*lines, b"", body]), _Entity, policy=_POLICY), 0)

    try:
        part = parse([name.encode() + b": " + value for name, value in header])
    except (TypeError, ValueError, LookupError, AttributeError):  # the standard parser, on absurd parameters
        part = MimePart("multipart/mixed", body)
    if not part.children and (found := re.search(rb"(?im)^--([!#-~]{1,100})\r?\ncontent-", part.data)):
        body = part.data  # its boundary is not the declared one, or it has a transfer encoding
        try:
            return parse([b'Content-Type: %s; boundary="%s"' % (_bytes(part.media), found[1])])
        except (TypeError, ValueError, LookupError, AttributeError):
            return part
    return part


def _converted(entity: Message, depth: int) -> MimePart:
    part = _described(entity)
    part.fields = {name.lower(): [_bytes(value)] for name, value in entity.items()}
    if depth > DEEPEST:
        part.unread = TOO_DEEP
    elif entity.is_multipart():
        part.children = [_converted(child, depth + 1) for child in entity.get_payload() if isinstance(child, Message)]
        part.preamble, part.epilogue = _bytes(entity.preamble), _bytes(entity.epilogue)
        part.is_cut = any(isinstance(defect, CloseBoundaryNotFoundDefect) for defect in entity.defects)
    else:
        encoding = entity.get("Content-Transfer-Encoding", "")
        del entity["Content-Transfer-Encoding"]  # so that the standard parser gives the bytes as they are
        raw = entity.get_payload(decode=True)
        entity["Content-Transfer-Encoding"] = encoding
        part.data = _decoded(raw if isinstance(raw, bytes) else b"", entity, part.media)
        is_stub = "x-apple-content-length" in part.fields and not part.data.strip()
        if is_stub or "x-mozilla-external-attachment-url" in part.fields:
            part.unread = KEPT_ELSEWHERE
    return part


def _described(entity: Message) -> MimePart:
    """A part with all that its header says, and with no content."""
    if not len(entity) and entity.get_default_type() == "text/plain":
        return MimePart()
    media = re.split(r"[\s(]", entity.get_content_type().removeprefix(_OPAQUE), maxsplit=1)[0]
    parameters, disposition = _parameters(entity, "content-type"), _parameters(entity, "content-disposition")
    return MimePart(
        media,
        charset=parameters.get("charset"),
        name=_bytes(disposition.get("filename") or parameters.get("name")).strip(),
        is_attachment=entity.get_content_disposition() == "attachment",
        parameters={name: value.lower() for name, value in parameters.items()},
    )


def _parameters(entity: Message, header: str) -> dict[str, str]:
    """A field's parameters, with those of RFC 2231 joined and decoded."""
    try:
        pairs = entity.get_params([], header)
    except (TypeError, ValueError):  # numbered and unnumbered pieces of one parameter
        pairs = re.findall(r'([\w-]+)[*\d]*="?([^";]*)', entity.get(header, ""))
    parameters: dict[str, str] = {}
    for name, value in pairs:
        if isinstance(value, tuple):  # it outranks a plain one, which is there for old readers
            charset, _, text = value
            parameters[name.lower()] = decode(text.encode("latin-1", "surrogateescape"), [charset]).text
        else:
            parameters.setdefault(name.lower(), collapse_rfc2231_value(value))
    return parameters


def _decoded(raw: bytes, entity: Message, media: str) -> bytes:
    """A part's content, with its transfer encoding undone."""
    encoding = entity.get("Content-Transfer-Encoding", "").lower()
    if "quoted-printable" in encoding:
        return binascii.a2b_qp(re.sub(rb"=[ \t]+(?=\r?\n)", b"=", raw))
    if "base64" in encoding:
        return _decode_base64_text(raw) if media.startswith(("text/", "message/", "multipart/")) else _base64(raw)
    if "uue" in encoding and (found := UUENCODED.search(raw.replace(b"\r\n", b"\n"))):
        return uudecode(found[2])
    return raw


def _base64(raw: bytes) -> bytes:
    """Decodes base64 that may be cut short, or padded in the middle."""
    runs = raw.translate(None, _NOT_BASE64).split(b"=")
    return b"".join(binascii.a2b_base64((run[:-1] if len(run) % 4 == 1 else run) + b"==") for run in runs if run)


def _decode_base64_text(raw: bytes) -> bytes:
    """Decodes text that claims to be base64. It may not be, or a mailing list may have added a plain footer."""
    found = re.match(rb"\s*(?:[A-Za-z0-9+/]{16,}={0,2}\s*?\n)*+(?:[A-Za-z0-9+/]*={0,2}[ \t\r]*(?:\n|\Z))?", raw)
    end = found.end() if found else 0
    encoded, footer = raw[:end], raw[end:]
    if not footer.strip():
        return _base64(encoded)
    return raw if len(b"".join(encoded.split())) % 4 else _base64(encoded) + b"\n" + footer


def uudecode(lines: bytes) -> bytes:
    """Decodes the lines between "begin" and "end", whatever padding an encoder has added or a mailer has trimmed."""
    decoded = (binascii.a2b_base64(line[1:].ljust(84)[:84].translate(_UU_TO_BASE64)) for line in lines.split(b"\n"))
    return b"".join(data[: (line[0] - 32) % 64] for line, data in zip(lines.split(b"\n"), decoded, strict=True) if line)
