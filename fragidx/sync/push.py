"""Pushes any source. A source that is not an index is read into a temporary index first, and that is sent."""

import logging
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from fragidx.analysis.times import LATEST
from fragidx.backends.handle import IndexHandle
from fragidx.backends.local.reader import open_local
from fragidx.backends.opening import DEFAULT_MEMORY
from fragidx.backends.writable import writable
from fragidx.catalog.commit import open_contents
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.ingest import take_source
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.items import Items, Reread
from fragidx.sources.options import Options
from fragidx.sources.other_index import check_index_options, is_index_source
from fragidx.sources.source import read_source
from fragidx.sources.workers import run_jobs
from fragidx.sync.client import SyncClient
from fragidx.sync.messages import BookmarkRequest, FilesRequest, FolderFile, RecordsRequest
from fragidx.sync.sender import Sender, in_chunks
from fragidx.values import Progress, Pushed, Source, Warn

_log = logging.getLogger(__name__)


class _RemoteSourceState:
    """What the server remembers of this client's folders and repositories. It implements `sources.context.Remote`.

    The temporary index starts empty, so only the server can tell which files are unchanged, and which are gone.
    """

    def __init__(self, client: SyncClient) -> None:
        self.host = socket.gethostname()
        self._client = client
        self._known_paths: dict[str, set[str]] = {}  # by the prefix of their ids
        self._last_captures: dict[str, CaptureRow] = {}  # by id
        self._bookmark_keys: list[str] = []
        self.format_1_digests: dict[tuple[str, bytes], bytes] = {}  # by the id and the digest of today's text

    def read(self, source: Source, context: SourceContext) -> Items:
        """The items of a source. A text that the server may have from format 1 is noted, so that it is no edit."""
        with closing(read_source(source, context)) as given, closing(run_jobs(given)) as items:
            for item in items:
                if isinstance(item, Reread):
                    digest, last = digest_of(item.text), self._last_captures.get(item.id)
                    self.format_1_digests[item.id, digest] = item.format_1_digest
                    if last and last.digest == item.format_1_digest:
                        self._last_captures[item.id] = last._replace(digest=digest)
                else:
                    yield item

    def recall_folder(self, prefix: str, time: int, source_state: SourceState) -> None:
        paths, after = self._known_paths.setdefault(prefix, set()), ""
        while page := self._client.files(FilesRequest(prefix, time, after)):
            for file in page:
                paths.add(file.path)
                source_state.set_member(source_state.collection(f"ids of {prefix}"), file.path)
                if file.last_capture:
                    self._last_captures[prefix + file.path] = file.last_capture
            after = page[-1].path

    def recall_repository(self, prefix: str, key: str, source_state: SourceState) -> None:
        if prefix not in self._known_paths:  # a repository has several bookmarks
            self.recall_folder(prefix, LATEST, source_state)
        self._bookmark_keys.append(key)
        if bookmark := self._client.bookmark(BookmarkRequest(key)):
            source_state.remember(key, bookmark)

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        row = self._last_captures.get(id)
        return row if row and row.time <= time else None

    def send_new_files(self, source_state: SourceState) -> None:
        for members in in_chunks(self._new_files(source_state), lambda member: len(str(member.to_json()))):
            self._client.records(RecordsRequest(members=members))

    def send_bookmarks(self, source_state: SourceState) -> None:
        for key in self._bookmark_keys:
            self._client.bookmark(BookmarkRequest(key, source_state.recall(key)))

    def _new_files(self, source_state: SourceState) -> Iterator[FolderFile]:
        for prefix, known in self._known_paths.items():
            paths = source_state.members(source_state.collection(f"ids of {prefix}"))
            yield from (FolderFile(prefix, path) for path in paths if path not in known)


def _push_index(client: SyncClient, settings: Settings, folder: str, options: Options, progress: Progress) -> Pushed:
    check_index_options(folder, options)
    totals = Pushed()
    with open_contents(folder) as contents:
        for commit in contents.partitions:
            Sender(client, settings, commit, totals).send(progress)
    return totals


def _push_through_temporary_index(
    client: SyncClient, settings: Settings, source: Source, options: Options, progress: Progress, warn: Warn | None
) -> Pushed:
    remote = _RemoteSourceState(client)
    # It reads the source as the server's index would.
    empty = Manifest(
        Settings(rules=settings.rules, has_format_1_text=settings.has_format_1_text), sharing_is_chosen=False
    )
    with tempfile.TemporaryDirectory() as scratch, IndexHandle(open_local(scratch, empty), DEFAULT_MEMORY) as handle:
        with handle.writing() as writer:
            totals = Pushed(take_source(writer, partial(remote.read, source), options, progress, warn, False, remote))
        handle.commit()
        totals.report.added = 0  # only the server can say what is new
        (partition,) = writable(handle.committed()).partitions()
        # The files go first. If a push were cut before them, the server could never notice that one is gone.
        remote.send_new_files(partition.catalog.source_state)
        Sender(
            client, settings, partition.commit, totals, resends_renames=True, format_1_digests=remote.format_1_digests
        ).send(progress)
        remote.send_bookmarks(partition.catalog.source_state)
    return totals


def push(
    url: str,
    source: Source,
    options: Options,
    token: str | None,
    patience: float,
    progress: Progress | None,
    warn: Warn | None,
) -> Pushed:
    """Sends a server what it lacks of a source. `fragidx.push` explains the arguments."""
    progress = progress or (lambda *_: None)
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    with closing(SyncClient(url, token, patience)) as client:
        _log.info("pushing %s to %r", "captures" if path is None else repr(path), client.url)
        settings = client.settings()
        if path is not None and is_index_source(path) and not options.name:
            totals = _push_index(client, settings, os.path.normpath(path), options, progress)
        else:
            totals = _push_through_temporary_index(client, settings, source, options, progress, warn)
    totals.sent, totals.received = client.transport.sent, client.transport.received
    _log.info("pushed %d new captures in %d bytes", totals.report.added, totals.sent)
    return totals
