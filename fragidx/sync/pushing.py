"""Pushes any source. One that is no index is first read into a passing one, which the server is then sent."""

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from fragidx.catalog.ledger import Ledger
from fragidx.catalog.settings import Settings
from fragidx.catalog.timeline import Sighting
from fragidx.indexing.intake import take_source
from fragidx.library.opening import open as open_index
from fragidx.mirroring import check_options, names_an_index, reading_of
from fragidx.records import Progress, Pushed, Warn
from fragidx.sources.options import Options
from fragidx.sync.link import Link
from fragidx.sync.protocol import checked_bookmark
from fragidx.sync.sending import Sender, in_parts
from fragidx.text.times import LATEST


class _Server:
    """What the server knows of this client's folders, which tells the files that are unchanged or gone."""

    def __init__(self, link: Link) -> None:
        self.host = socket.gethostname()
        self.paths: dict[str, set[str]] = {}  # by the prefix of their ids
        self.bookmarks: list[str] = []
        self._link = link
        self._last: dict[str, Sighting] = {}

    def recall_folder(self, prefix: str, time: int, ledger: Ledger) -> None:
        paths, after = self.paths.setdefault(prefix, set()), ""
        while rows := self._link.ask("files", [prefix, time, after])[0]:
            for after, seen in rows:
                paths.add(after)
                ledger.set_member(ledger.collection(f"ids of {prefix}"), after)
                if seen:
                    self._last[prefix + after] = Sighting(seen[0], seen[1], bytes.fromhex(seen[2]), None)

    def recall_repository(self, prefix: str, key: str, ledger: Ledger) -> None:
        self.recall_folder(prefix, LATEST, ledger)
        self.bookmarks.append(key)
        if state := self._link.ask("bookmark", [key, None])[0]:
            ledger.remember(key, checked_bookmark(state))

    def last_sighting(self, id: str, time: int) -> Sighting | None:
        seen = self._last.get(id)
        return seen if seen and seen.time <= time else None

    def new_members(self, ledger: Ledger) -> Iterator[list[str]]:
        for prefix, known in self.paths.items():
            listed = ledger.members(ledger.collection(f"ids of {prefix}"))
            yield from ([prefix, path] for path in listed if path not in known)


def _push_over(link: Link, source: Any, options: Options, progress: Progress, warn: Warn | None) -> Pushed:
    tally = Pushed()
    settings = Settings(**{name: value for name, value in link.ask("settings")[0].items() if name in Settings._fields})
    if names_an_index(source) and not options.name:
        check_options(os.fspath(source), options)
        with open_index(source) as index:
            for part in index._current().parts():
                Sender(link, settings, part, tally).send(progress)
    else:
        with tempfile.TemporaryDirectory() as scratch, open_index(scratch, create=True) as index:
            server = _Server(link)
            with index._writing() as writer:
                tally.report = take_source(writer, reading_of(source), options, progress, warn, False, server)
            index.commit()
            (view,) = index._current().parts()
            tally.report.added = 0  # the server says what is new
            for members in in_parts(server.new_members(view.catalog.ledger), lambda member: len(str(member))):
                link.ask("records", [[], members])  # first, or a cut push could leave files that never go
            Sender(link, settings, view, tally).send(progress)
            for key in server.bookmarks:
                link.ask("bookmark", [key, view.catalog.ledger.recall(key)])
    tally.sent, tally.received = link.sent, link.received
    return tally


def push(
    url: str, source: Any, options: Options, token: str | None, patience: float, progress: Any, warn: Any
) -> Pushed:
    with closing(Link(url, token, patience)) as link:
        return _push_over(link, source, options, progress or (lambda *_: None), warn)
