"""The one definition of each result, for `--json`, `--csv`, /api and /openapi.json.

To add a key to all of them, add a `Property`. Released keys, their order and the names of schemas are public.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from fragidx.analysis.times import iso
from fragidx.api.serialization.schema import Flattened, Property, Schema, StreamedList
from fragidx.api.serialization.value_types import (
    BOOLEAN,
    INTEGER,
    NUMBER,
    STRING,
    TIME,
    FixedPoint,
    ListOf,
    MapOf,
    Nullable,
    Omittable,
    OneOf,
    PairOf,
)
from fragidx.history.timelines import UNITS

if TYPE_CHECKING:
    from fragidx.api.changes import Change, Changes
    from fragidx.api.results import Hit, Results
    from fragidx.api.timeline import Timeline
    from fragidx.search.explanation import ExplanationRow
    from fragidx.values import (
        Details,
        Diff,
        Document,
        Edit,
        Forgotten,
        Loss,
        Passage,
        Period,
        Problem,
        Publication,
        Pushed,
        Report,
        Stats,
        Upgraded,
        Verdict,
        Version,
    )

# Shared parts

PROBLEM: Schema[Problem] = Schema(
    "Problem",
    "Something that could not be read.",
    Property("source", STRING, lambda p: p.source, "The file, folder or address."),
    Property("place", STRING, lambda p: p.place, "Where in the source it is; may be empty."),
    Property("cause", STRING, lambda p: p.cause, "What went wrong."),
)

# This goes after the hits of a result, because reading them may find more that is missing.
MISSING: Schema[Sequence[Problem]] = Schema(
    "Missing",
    "What a partial result lacks.",
    Property("partial", Omittable(BOOLEAN), lambda m: True if m else None, "Present only if something is missing."),
    Property("missing", Omittable(ListOf(PROBLEM)), lambda m: m or None, "The partitions or objects that are missing."),
)

DETAILS: Schema[Details] = Schema(
    "Details",
    "What a source said of a capture, besides its title.",
    Property("url", Omittable(STRING), lambda d: d.get("url"), "The URL as it was crawled."),
    Property("file", Omittable(STRING), lambda d: d.get("file"), "The WARC or ARC file with the record.", local=True),
    Property("member", Omittable(STRING), lambda d: d.get("member"), "Its path inside a WACZ or zip.", local=True),
    Property("offset", Omittable(INTEGER), lambda d: d.get("offset"), "Where to start reading the WARC or ARC file."),
    Property("skip", Omittable(INTEGER), lambda d: d.get("skip"), "Decompressed bytes from there to the record."),
    Property("commit", Omittable(STRING), lambda d: d.get("commit"), "The git commit."),
    Property("renamed_from", Omittable(STRING), lambda d: d.get("renamed_from"), "Its id before that commit."),
    Property("renamed_to", Omittable(STRING), lambda d: d.get("renamed_to"), "Of a deletion, its id from then on."),
    Property("revision", Omittable(STRING), lambda d: d.get("revision"), "The wiki revision."),
    Property("fingerprint", Omittable(STRING), lambda d: d.get("fingerprint"), "The fingerprint of a mail message."),
)

_OFFSETS = ListOf(PairOf(INTEGER))

# Searching

SPAN: Schema[tuple[datetime, datetime | None]] = Schema(
    "Span",
    "An unbroken stretch of time.",
    Property("begin", TIME, lambda span: span[0], "Its first instant."),
    Property("end", Nullable(TIME), lambda span: span[1], "The first instant after it; null if it still lasts."),
)

HIT: Schema[Hit] = Schema(
    "Hit",
    "A version that matched.",
    Property("id", STRING, lambda h: h.id, "The document's id."),
    Property("begin", TIME, lambda h: h.begin, "When the version was first captured."),
    Property("end", Nullable(TIME), lambda h: h.end, "When it was first found changed or gone; null if it is current."),
    Property("score", NUMBER, lambda h: h.score, "Its BM25 score."),
    Property("title", STRING, lambda h: h.title, "The title that the source gave; may be empty."),
    Property("snippet", STRING, lambda h: h.snippet, "A line of plain text that shows the match."),
    Property("highlights", _OFFSETS, lambda h: h.highlights, "The start and end of each match in the snippet."),
    Flattened(DETAILS, lambda h: h.details),
    Property("periods", ListOf(SPAN), lambda h: h.periods, "The times at which the document matched."),
)

EXPLANATION_ROW: Schema[ExplanationRow] = Schema(
    "ExplanationRow",
    "The cost of one clause of a query in one segment.",
    Property("partition", Omittable(INTEGER), lambda r: r.get("partition"), "The partition's number, if there is one."),
    Property("segment", INTEGER, lambda r: r["segment"], "The segment's number."),
    Property("clause", STRING, lambda r: r["clause"], "The word, prefix or phrase."),
    Property("shards", INTEGER, lambda r: r["shards"], "The time shards in the segment."),
    Property("shards_opened", INTEGER, lambda r: r["shards_opened"], "The time shards that were read."),
    Property("postings_read", INTEGER, lambda r: r["postings_read"], "The postings that were read."),
    Property("postings_wasted", INTEGER, lambda r: r["postings_wasted"], "Those that were outside the time range."),
    Property("postings_borrowed", INTEGER, lambda r: r["postings_borrowed"], "The postings read from older segments."),
    Property("positions_probed", INTEGER, lambda r: r["positions_probed"], "The positions looked up for a phrase."),
    Property("runs_read", INTEGER, lambda r: r["runs_read"], "The runs read from stitched lists."),
)

RESULTS: Schema[Results] = Schema(
    "Results",
    "A page of the matches of a search.",
    Property("total", INTEGER, lambda r: r.total, "The number of matches on all pages."),
    Property("hits", ListOf(HIT), lambda r: r.hits, "The matches on this page."),
    Flattened(MISSING, lambda r: r.missing),
    Property("explanation", Omittable(ListOf(EXPLANATION_ROW)), lambda r: r.explanation, "The costs.", local=True),
)

CHANGE: Schema[Change] = Schema(
    "Change",
    "A moment at which a document started or stopped matching.",
    Property("id", STRING, lambda c: c.id, "The document's id."),
    Property("time", TIME, lambda c: c.time, "The first capture that shows the change."),
    Property("kind", OneOf("added", "removed"), lambda c: c.kind, "Whether it started or stopped matching."),
    Property("previous_capture", Nullable(TIME), lambda c: c.previous_capture, "The capture before; null if none."),
    Property("title", STRING, lambda c: c.title, "The title that the source gave; may be empty."),
    Property("before", Nullable(STRING), lambda c: c.before, "The passage as it was; null if there was no document."),
    Property("after", Nullable(STRING), lambda c: c.after, "The passage as it became; null if the document was gone."),
    Property("highlights", _OFFSETS, lambda c: c.highlights, "The start and end of each match in the matching side."),
)

CHANGES: Schema[Changes] = Schema(
    "Changes",
    "A page of changes, oldest first.",
    Property("total", INTEGER, lambda c: c.total, "The number of changes on all pages."),
    Property("hits", ListOf(CHANGE), lambda c: c.hits, "The changes on this page."),
    Flattened(MISSING, lambda c: c.missing),
)


_NAME_LENGTHS = {"year": len("2005"), "month": len("2005-03"), "week": len("2005-03-14"), "day": len("2005-03-14")}


class NamedPeriod(NamedTuple):
    name: str  # as it would be typed, such as 2005-03
    period: Period


class TimelineByUnit(NamedTuple):
    by: str  # one of UNITS
    timeline: Timeline

    def periods(self) -> list[NamedPeriod]:
        length = _NAME_LENGTHS[self.by]
        return [NamedPeriod(iso(period.start)[:length], period) for period in self.timeline]


PERIOD: Schema[NamedPeriod] = Schema(
    "Period",
    "The counts for one year, month, week or day.",
    Property("period", STRING, lambda p: p.name, "The period as it would be typed.", only="csv"),
    Property("start", TIME, lambda p: p.period.start, "The period's first instant.", only="json"),
    Property("matching", INTEGER, lambda p: p.period.matching, "The documents that matched at any instant of it."),
    Property("documents", INTEGER, lambda p: p.period.documents, "The documents that existed at any instant of it."),
    Property("share", FixedPoint(6), lambda p: p.period.share, "The share of those that matched, from 0 to 1."),
)

TIMELINE: Schema[TimelineByUnit] = Schema(
    "Timeline",
    "The number of matching documents over time.",
    Property("by", OneOf(*UNITS), lambda t: t.by, "The length of each period."),
    Property("periods", ListOf(PERIOD), lambda t: t.periods(), "The periods, oldest first."),
    Flattened(MISSING, lambda t: t.timeline.missing),
)

# Reading documents

VERSION: Schema[Version] = Schema(
    "Version",
    "A stretch of a document's captures with equal text.",
    Property("id", STRING, lambda v: v.id, "The document's id."),
    Property("begin", TIME, lambda v: v.begin, "When the version was first captured."),
    Property("end", Nullable(TIME), lambda v: v.end, "When it was first found changed or gone; null if it is current."),
    Property("last_seen", TIME, lambda v: v.last_seen, "When it was last captured."),
    Property("captures", INTEGER, lambda v: v.captures, "How often it was captured."),
    Property("title", STRING, lambda v: v.title, "The title that the source gave; may be empty."),
    Property("digest", STRING, lambda v: v.digest, "The first half of the text's SHA-256, in hexadecimal."),
    Flattened(DETAILS, lambda v: v.details),
)


class DocumentHistory(NamedTuple):
    typed_id: str  # which may be another spelling of the document's
    versions: list[Version]


HISTORY: Schema[DocumentHistory] = Schema(
    "History",
    "The versions of a document.",
    Property("id", STRING, lambda h: h.versions[-1].id if h.versions else h.typed_id, "The document's id."),
    Property(
        "versions", ListOf(VERSION), lambda h: h.versions, "Its versions, oldest first, with those under earlier ids."
    ),
)


class VersionText(NamedTuple):
    version: Version
    text: str


TEXT: Schema[VersionText] = Schema(
    "Text",
    "A version with its text.",
    Flattened(VERSION, lambda t: t.version),
    Property("text", STRING, lambda t: t.text, "The whole text."),
)

EDIT: Schema[Edit] = Schema(
    "Edit",
    "A stretch of a diff.",
    Property("kind", OneOf("same", "removed", "added"), lambda e: e.kind, "What happened to it."),
    Property("text", STRING, lambda e: e.text, "Its text."),
)

DIFF: Schema[Diff] = Schema(
    "Diff",
    "Two versions, compared word by word.",
    Property("old", Nullable(VERSION), lambda d: d.old, "The old version; null if there was none."),
    Property("new", VERSION, lambda d: d.new, "The new version."),
    Property("edits", ListOf(EDIT), lambda d: d.edits, "The stretches of both texts, in order."),
)

PASSAGE: Schema[Passage] = Schema(
    "Passage",
    "A part of a version.",
    Property("text", STRING, lambda p: p.text, "Its text."),
    Property("since", TIME, lambda p: p.since, "The first capture from which it has been there without a break."),
)

BLAME: Schema[list[Passage]] = Schema(
    "Blame",
    "Since when each part of a version has been there.",
    Property("passages", ListOf(PASSAGE), lambda passages: passages, "The parts, which join to the whole text."),
)

DOCUMENT: Schema[Document] = Schema(
    "Document",
    "A document's versions within a range of time.",
    Property("id", STRING, lambda d: d.id, "The document's id."),
    Property("begin", TIME, lambda d: d.begin, "When the first of the versions began."),
    Property("end", Nullable(TIME), lambda d: d.end, "When the last of them ended; null if it is current."),
    Property("versions", INTEGER, lambda d: d.versions, "How many there are."),
)

DOCUMENTS = StreamedList("documents", DOCUMENT, Property("total", INTEGER, lambda n: n, "The number of documents."))

STATS: Schema[Stats] = Schema(
    "Stats",
    "An index's counts, sizes and settings.",
    Property("documents", INTEGER, lambda s: s.documents, "The number of documents."),
    Property("captures", INTEGER, lambda s: s.captures, "The number of captures."),
    Property("versions", INTEGER, lambda s: s.versions, "The number of versions."),
    Property("waiting_revisits", INTEGER, lambda s: s.waiting_revisits, "Revisits whose originals are not added yet."),
    Property("segments", INTEGER, lambda s: s.segments, "The number of segments."),
    Property("shards", INTEGER, lambda s: s.shards, "The number of time shards."),
    Property("fragments", INTEGER, lambda s: s.fragments, "The number of fragments."),
    Property("words", INTEGER, lambda s: s.words, "The words in all versions."),
    Property("indexed_words", INTEGER, lambda s: s.indexed_words, "The words that are left after sharing."),
    Property("text_bytes", INTEGER, lambda s: s.text_bytes, "The size of the text of all versions."),
    Property("stored_text_bytes", INTEGER, lambda s: s.stored_text_bytes, "The size of the text after sharing."),
    Property("index_bytes", INTEGER, lambda s: s.index_bytes, "The size on disk."),
    Property("parts", MapOf(INTEGER), lambda s: s.parts, "The size on disk of each kind of data."),
    Property("sharing", STRING, lambda s: s.sharing, "How widely fragments are shared: local, site or global."),
    Property("window", INTEGER, lambda s: s.window, "The most words in a fragment."),
    Property("eta", INTEGER, lambda s: s.eta, "The most postings that a query may read in vain in one time shard."),
    Property("keep", STRING, lambda s: s.keep, "Which versions are kept: all, or the latest."),
    Property("rules", INTEGER, lambda s: s.rules, "The edition of the rules for words and ids."),
    Property("partitions", ListOf(INTEGER), lambda s: s.partitions, "The captures in each partition, if it has any."),
    Flattened(MISSING, lambda s: s.missing),
)

REFUSAL: Schema[str] = Schema(
    "Refusal",
    "The reply to a request that failed.",
    Property("error", STRING, lambda reason: reason, "The reason, written for the user."),
)

# Changing an index

REPORT: Schema[Report] = Schema(
    "Report",
    "What reading sources did.",
    Property("added", INTEGER, lambda r: r.added, "The captures that were new."),
    Property("unchanged", INTEGER, lambda r: r.unchanged, "The captures that were known already."),
    Property("damaged", INTEGER, lambda r: r.damaged, "The records that could not be read."),
    Property("problems", ListOf(PROBLEM), lambda r: r.problems, "The first 1,000 of the damaged records."),
    Property("skipped", MapOf(INTEGER), lambda r: r.skipped, "The records that were left out, counted by reason."),
    Property("notes", MapOf(INTEGER), lambda r: r.notes, "What was guessed or cut, counted by remark."),
    Property("examples", MapOf(ListOf(STRING)), lambda r: r.examples, "Names for each reason and remark."),
)


class AddSummary(NamedTuple):
    report: Report
    new_versions: int
    waiting_revisits: int


ADDED: Schema[AddSummary] = Schema(
    "Added",
    "What adding sources did.",
    Flattened(REPORT, lambda a: a.report),
    Property("versions", INTEGER, lambda a: a.new_versions, "How many more versions the index has than before."),
    Property("waiting_revisits", INTEGER, lambda a: a.waiting_revisits, "Revisits whose originals are not added yet."),
)

PUSHED: Schema[Pushed] = Schema(
    "Pushed",
    "What a push did.",
    Flattened(REPORT, lambda p: p.report),
    Property("text_bytes", INTEGER, lambda p: p.text_bytes, "The size of the versions that the server lacked."),
    Property("sent", INTEGER, lambda p: p.sent, "The bytes that were sent."),
    Property("received", INTEGER, lambda p: p.received, "The bytes that were received."),
)


UPGRADED: Schema[Upgraded] = Schema(
    "Upgraded",
    "What moving to the newest rules for words and URLs changed.",
    Property("old_rules", INTEGER, lambda u: u.old_rules, "The edition that the index had."),
    Property("rules", INTEGER, lambda u: u.rules, "The edition that it has now."),
    Property("renamed", INTEGER, lambda u: u.renamed, "The documents that got another id."),
    Property("merged", INTEGER, lambda u: u.merged, "Those of them that joined another document."),
    Property("redirects", INTEGER, lambda u: u.redirects, "Removed deletions, which were redirects within one page."),
    Property("forgotten", INTEGER, lambda u: u.forgotten, "Removed captures, which were of a forgotten page."),
    Property("incomplete", INTEGER, lambda u: u.incomplete, "Removed captures, which were cut or had no text."),
    Property("ids", MapOf(STRING), lambda u: u.ids, "The new id by the old, for the first 1,000."),
)


class CompactSummary(NamedTuple):
    before: Stats
    after: Stats
    upgraded: Upgraded | None = None


COMPACTED: Schema[CompactSummary] = Schema(
    "Compacted",
    "What compacting did.",
    Property("before", STATS, lambda c: c.before, "The index as it was."),
    Property("after", STATS, lambda c: c.after, "The index as it is now."),
    Property("upgraded", Omittable(UPGRADED), lambda c: c.upgraded, "With --upgrade, what that changed."),
)

PUBLICATION: Schema[Publication] = Schema(
    "Publication",
    "What a store holds after publishing, and what that took.",
    Property("objects", INTEGER, lambda p: p.objects, "The objects in the store."),
    Property("bytes", INTEGER, lambda p: p.bytes, "Their size."),
    Property("uploaded", INTEGER, lambda p: p.uploaded, "The objects that were uploaded."),
    Property("uploaded_bytes", INTEGER, lambda p: p.uploaded_bytes, "Their size."),
    Property("removed", INTEGER, lambda p: p.removed, "The objects that were removed."),
    Property("blowup", NUMBER, lambda p: p.blowup, "How many times as long cutting by time has made the lists."),
    Property("replication", NUMBER, lambda p: p.replication, "The share of the lists' entries that are replicated."),
)

# Maintenance

LOSS: Schema[Loss] = Schema(
    "Loss",
    "A version whose text cannot be read.",
    Property("id", STRING, lambda loss: loss.id, "The document's id."),
    Property("time", TIME, lambda loss: loss.time, "When the version began."),
)

VERDICT: Schema[Verdict] = Schema(
    "Verdict",
    "What verifying found.",
    Property("is_sound", BOOLEAN, lambda v: v.is_sound, "Whether no damage was found."),
    Property("versions", INTEGER, lambda v: v.versions, "The versions that were checked."),
    Property("problems", ListOf(PROBLEM), lambda v: v.problems, "The damage."),
    Property("lost", ListOf(LOSS), lambda v: v.lost, "The versions whose text cannot be read."),
    Property("unnamed_losses", INTEGER, lambda v: v.unnamed_losses, "Lost versions whose id or time cannot be read."),
    Property("repaired", BOOLEAN, lambda v: v.repaired, "Whether the index was repaired."),
    Property("set_aside", Nullable(STRING), lambda v: v.set_aside, "The folder with the damaged files, if any."),
)

FORGOTTEN: Schema[Forgotten] = Schema(
    "Forgotten",
    "What forgetting removes.",
    Property("documents", INTEGER, lambda f: f.documents, "The documents that lose captures."),
    Property("versions", INTEGER, lambda f: f.versions, "The versions that are removed."),
    Property("captures", INTEGER, lambda f: f.captures, "The captures that are removed."),
    Property("staying", INTEGER, lambda f: f.staying, "The versions that stay, because they have other captures."),
    Property("ids", ListOf(STRING), lambda f: f.ids, "The ids of the first 1,000 of the documents."),
    Property("other_records", INTEGER, lambda f: f.other_records, "A crawl's records that are no documents."),
)

LIFTED: Schema[bool] = Schema(
    "Lifted",
    "The result of lifting a takedown.",
    Property("lifted", BOOLEAN, lambda lifted: lifted, "Whether what was forgotten can be added again."),
)

BACKUP: Schema[str] = Schema(
    "Backup",
    "The result of a backup.",
    Property("destination", STRING, lambda folder: folder, "The folder with the copy."),
)
