"""Gives a message its id, by which its copies become one document and its namesakes do not."""

import json
from enum import StrEnum
from typing import NamedTuple

from fragidx.catalog.spans import CaptureRow
from fragidx.errors import UsageError
from fragidx.extract.mail.message import Fingerprint, Mail
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import make_entry
from fragidx.sources.items import CapturesOf, Correction, Item, Reread, Unchanged
from fragidx.values import Problem

_CLOCK_DIFFERENCE = 5 * 60 * 10**6  # between Outlook's time of sending and the Date header


class MessageForm(StrEnum):
    """How a copy of a message is stored. Copies in different forms have different fingerprints."""

    MIME = "m"
    OUTLOOK = "o"
    PARTIAL = "p"  # Apple Mail's, without some attachments


class Format1Reading(NamedTuple):
    """What format 1 made of a message."""

    fingerprint: Fingerprint
    digest: bytes  # of its text


class _StoredCopy(NamedTuple):
    """What a capture's details say of the copy that it came from. The fields are as in Mail."""

    row: CaptureRow
    shown_fingerprint: str  # as format 1 makes it, if the index has text from that; format 1 stored nothing else
    form: str = ""
    gaps: int = 0
    body_hash: str = ""
    fingerprint: str = ""
    plain_fingerprint: str = ""

    @classmethod
    def of(cls, row: CaptureRow) -> "_StoredCopy":
        details = json.loads(row.details or "{}")
        shown = details.get("fingerprint", "")
        match str(details.get("copy", "")).split(" "):
            case [form, gaps, body_hash, own, plain] if gaps.isdecimal():
                return cls(row, shown, form, int(gaps), body_hash, own or shown, plain or own or shown)
        return cls(row, shown, fingerprint=shown)


class MessageCopy(NamedTuple):
    """One copy of a message on its way into the index."""

    mail: Mail
    form: MessageForm
    format_1: Format1Reading | None = None  # set if the index may have text from format 1

    def ids(self) -> list[str]:
        """The ids that it may get, in order: its Message-ID, and then that with a fingerprint added."""
        fingerprints = [str(self.mail.fingerprint)]
        if self.format_1 and self.format_1.fingerprint != self.mail.fingerprint:
            fingerprints.insert(0, str(self.format_1.fingerprint))
        first = self.mail.id or fingerprints.pop(0)
        return [first, *(f"{first}#{fingerprint}" for fingerprint in fingerprints)]

    def _details(self) -> dict[str, str]:
        """A fingerprint is left empty where it equals the one before it."""
        mail, own = self.mail, str(self.mail.fingerprint)
        shown = str(self.format_1.fingerprint) if self.format_1 else own
        fingerprints = "" if own == shown else own, "" if mail.plain_fingerprint == own else mail.plain_fingerprint
        copy = " ".join((self.form, str(mail.gaps), mail.body_hash, *fingerprints))
        return {"title": mail.subject, "fingerprint": shown, "copy": copy}

    def reread(self, ids: list[str], captures_of: CapturesOf) -> Item:
        """The item that replaces the text that format 1 took from this copy, if the index has that."""
        assert self.format_1
        reading = str(self.format_1.fingerprint), self.format_1.digest
        for id in ids:
            for stored in map(_StoredCopy.of, captures_of(id)):
                if not stored.form and (stored.shown_fingerprint, stored.row.digest) == reading:
                    return Reread(id, stored.row.time, stored.row.digest, self.mail.text, self._details())
        return Unchanged(0)

    def resolve(self, ids: list[str], modified: int, where: Problem, captures_of: CapturesOf) -> Item:
        """The item for the message, under the first of `ids` that has a copy of it, or else the first that is free.

        `where` is the Problem to give, with its cause filled in, if the message is past the limits.
        """
        try:
            free = []
            for id in ids:
                known = [_StoredCopy.of(row) for row in captures_of(id)]
                if not known:
                    free.append(id)
                elif item := self._beside(id, known):
                    return item
            time = modified if self.mail.time is None else self.mail.time
            return make_entry(free[0] if free else ids[-1], time, self.mail.text, self._details(), 0)
        except UsageError as error:
            return where._replace(cause=str(error))

    def _beside(self, id: str, known: list[_StoredCopy]) -> Item | None:
        """The item for a document that has these captures. None if they are of another message."""
        text, last = self.mail.text, known[-1].row
        is_fuller = self._is_fuller_than(known[-1])
        if not is_fuller and any(map(self._is_copy_of, known)):
            return Unchanged(1)
        if not is_fuller and not self._continues(known[-1]):
            return None
        if digest_of(text) == last.digest:
            return Unchanged(1)
        if is_fuller:
            return Correction(id, [last], make_entry(id, last.time, text, self._details(), last.rank))
        return make_entry(id, last.time, text, self._details(), last.rank + 1)

    def _is_copy_of(self, stored: _StoredCopy) -> bool:
        mail = self.mail
        if str(mail.fingerprint) in (stored.fingerprint, stored.plain_fingerprint):
            return True
        if self.format_1 and stored.shown_fingerprint == str(self.format_1.fingerprint):
            # What format 1 took for copies can differ in parts that it did not read.
            has_no_more = self.format_1.fingerprint.content.endswith(Fingerprint.of(mail.text).content)
            if has_no_more or not stored.form:
                return True
        if mail.time == stored.row.time and stored.row.digest == digest_of(mail.text):
            return True
        is_comparable = stored.form == self.form and (self.form == MessageForm.MIME or stored.gaps == mail.gaps)
        is_same_time = mail.time is None or abs(mail.time - stored.row.time) <= _CLOCK_DIFFERENCE
        return not is_comparable and is_same_time and stored.body_hash == mail.body_hash

    def _is_fuller_than(self, stored: _StoredCopy) -> bool:
        """Whether it is the same message with more of it read, or with an alternative that the stored copy lacks."""
        mail = self.mail
        if stored.form and stored.fingerprint == mail.plain_fingerprint != str(mail.fingerprint):
            return True
        may_lack_text = stored.fingerprint == str(mail.fingerprint) or stored.form != MessageForm.MIME
        return may_lack_text and mail.gaps < stored.gaps and self._is_copy_of(stored)

    def _continues(self, stored: _StoredCopy) -> bool:
        """Whether the stored copy was cut short, or lacks a list's footer."""
        if self.format_1 and not stored.form and self.format_1.fingerprint.continues(stored.shown_fingerprint):
            return True
        return self.mail.fingerprint.continues(stored.fingerprint)
