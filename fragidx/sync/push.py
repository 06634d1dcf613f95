"""Pushes any source. One that is no index is first read into a passing one, which the server is then sent."""

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from fragidx.analysis.times import LATEST
from fragidx.api.opening import open as open_index
from fragidx.backends.writable import writable
from fragidx.catalog.settings import Settings
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.ingest import take_source
from fragidx.sources.index import check_index_options, is_index_source
from fragidx.sources.options import Options
from fragidx.sources.source import read_source
from fragidx.sync.client import SyncClient
from fragidx.sync.protocol import checked_bookmark
from fragidx.sync.sender import Sender, in_parts
from fragidx.values import Progress, Pushed, Warn


class _Server:
    """What the server knows of this client's folders, which tells the files that are unchanged or gone."""

    def __init__(self, client: SyncClient) -> None:
        self.host = socket.gethostname()
        self.paths: dict[str, set[str]] = {}  # by the prefix of their ids
        self.bookmarks: list[str] = []
        self._client = client
        self._last: dict[str, CaptureRow] = {}

    def recall_folder(self, prefix: str, time: int, source_state: SourceState) -> None:
        paths, after = self.paths.setdefault(prefix, set()), ""
        while rows := self._client.ask("files", [prefix, time, after])[0]:
            for after, seen in rows:
                paths.add(after)
                source_state.set_member(source_state.collection(f"ids of {prefix}"), after)
                if seen:
                    self._last[prefix + after] = CaptureRow(seen[0], seen[1], bytes.fromhex(seen[2]), None)

    def recall_repository(self, prefix: str, key: str, source_state: SourceState) -> None:
        self.recall_folder(prefix, LATEST, source_state)
        self.bookmarks.append(key)
        if state := self._client.ask("bookmark", [key, None])[0]:
            source_state.remember(key, checked_bookmark(state))

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        seen = self._last.get(id)
        return seen if seen and seen.time <= time else None

    def new_members(self, source_state: SourceState) -> Iterator[list[str]]:
        for prefix, known in self.paths.items():
            listed = source_state.members(source_state.collection(f"ids of {prefix}"))
            yield from ([prefix, path] for path in listed if path not in known)


def _push_over(client: SyncClient, source: Any, options: Options, progress: Progress, warn: Warn | None) -> Pushed:
    tally = Pushed()
    settings = Settings(
        **{name: value for name, value in client.ask("settings")[0].items() if name in Settings._fields}
    )
    if is_index_source(source) and not options.name:
        check_index_options(os.fspath(source), options)
        with open_index(source) as index:
            for part in writable(index._handle.reader()).partitions():
                Sender(client, settings, part.commit, tally).send(progress)
    else:
        with tempfile.TemporaryDirectory() as scratch, open_index(scratch, create=True) as index:
            server = _Server(client)
            with index._handle.writing() as writer:
                tally.report = take_source(writer, partial(read_source, source), options, progress, warn, False, server)
            index.commit()
            (view,) = writable(index._handle.reader()).partitions()
            tally.report.added = 0  # the server says what is new
            for members in in_parts(server.new_members(view.catalog.source_state), lambda member: len(str(member))):
                client.ask("records", [[], members])  # first, or a cut push could leave files that never go
            Sender(client, settings, view.commit, tally).send(progress)
            for key in server.bookmarks:
                client.ask("bookmark", [key, view.catalog.source_state.recall(key)])
    tally.sent, tally.received = client.sent, client.received
    return tally


def push(
    url: str, source: Any, options: Options, token: str | None, patience: float, progress: Any, warn: Any
) -> Pushed:
    with closing(SyncClient(url, token, patience)) as client:
        return _push_over(client, source, options, progress or (lambda *_: None), warn)
