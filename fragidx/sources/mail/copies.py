"""Gives a message its id, by which its copies become one document and its namesakes do not."""

import json
from enum import StrEnum
from typing import NamedTuple

from fragidx.catalog.spans import CaptureRow
from fragidx.errors import UsageError
from fragidx.extract.mail import Fingerprint, Mail
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import make_entry
from fragidx.sources.items import CapturesOf, Item, Reread, Unchanged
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
    """What a capture's details say of the copy that it came from. Format 1 stored only the fingerprint."""

    row: CaptureRow
    fingerprint: str
    form: str = MessageForm.MIME
    body_hash: str = ""
    gaps: int = 0

    @classmethod
    def of(cls, row: CaptureRow) -> "_StoredCopy":
        details = json.loads(row.details or "{}")
        match str(details.get("copy", "")).split():
            case [form, body_hash, gaps] if gaps.isdecimal():
                return cls(row, details.get("fingerprint", ""), form, body_hash, int(gaps))
        return cls(row, details.get("fingerprint", ""))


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
        mail = self.mail
        copy = f"{self.form} {mail.body_hash} {mail.gaps}"
        return {"title": mail.subject, "fingerprint": str(mail.fingerprint), "copy": copy}

    def reread(self, ids: list[str], captures_of: CapturesOf) -> Item:
        """The item that replaces the text that format 1 took from this copy, if the index has that."""
        assert self.format_1
        fingerprint = str(self.format_1.fingerprint)
        for id in ids:
            for stored in map(_StoredCopy.of, captures_of(id)):
                if (stored.fingerprint, stored.row.digest, stored.body_hash) == (fingerprint, self.format_1.digest, ""):
                    return Reread(id, stored.row.time, stored.row.digest, self.mail.text, self._details())
        return Unchanged(0)

    def resolve(self, ids: list[str], modified: int, where: Problem, captures_of: CapturesOf) -> Item:
        """The item for the message, under the first of `ids` that has a copy of it, or else the first that is free.

        `where` is the Problem to give, with its cause filled in, if the message is past the limits.
        """
        time, rank = modified if self.mail.time is None else self.mail.time, 0
        free = []
        for id in ids:
            known = [_StoredCopy.of(row) for row in captures_of(id)]
            if not known:
                free.append(id)
                continue
            last = known[-1]
            is_fuller = self.mail.gaps < last.gaps and self._is_copy_of(last)
            if not is_fuller and any(map(self._is_copy_of, known)):
                return Unchanged(1)
            if is_fuller or self._continues(last):
                if digest_of(self.mail.text) == last.row.digest:
                    return Unchanged(1)
                time, rank = last.row.time, last.row.rank + 1
                break
        else:
            id = free[0] if free else ids[-1]
        try:
            return make_entry(id, time, self.mail.text, self._details(), rank)
        except UsageError as error:
            return where._replace(cause=str(error))

    def _is_copy_of(self, stored: _StoredCopy) -> bool:
        mail = self.mail
        if stored.fingerprint == str(mail.fingerprint):
            return True
        if self.format_1 and not stored.body_hash and stored.fingerprint == str(self.format_1.fingerprint):
            return True
        if mail.time is None or abs(mail.time - stored.row.time) > _CLOCK_DIFFERENCE:
            return False
        if stored.form != self.form and stored.body_hash == mail.body_hash:
            return True
        return mail.time == stored.row.time and stored.row.digest == digest_of(mail.text)

    def _continues(self, stored: _StoredCopy) -> bool:
        """Whether the stored copy was cut short, or lacks a list's footer."""
        if self.format_1 and not stored.body_hash and self.format_1.fingerprint.continues(stored.fingerprint):
            return True
        return self.mail.fingerprint.continues(stored.fingerprint)
