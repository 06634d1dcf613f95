"""Pushes any source. One that is no index is first read into a passing one, which the server is then sent."""

import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from fragidx.catalog.ledger import Ledger
from fragidx.catalog.settings import Settings
from fragidx.catalog.timeline import Sighting
from fragidx.index import open as open_index
from fragidx.indexing.intake import take_source
from fragidx.mirroring import check_options, read_index
from fragidx.records import Problem, Pushed
from fragidx.sources.options import Options
from fragidx.sources.walking import is_index
from fragidx.sync.link import Link
from fragidx.sync.protocol import checked_bookmark
from fragidx.sync.sending import Sender, in_parts
from fragidx.text.times import LATEST

Progress = Callable[[int, int | None, str], None]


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


def _push_over(
    link: Link, source: Any, options: Options, progress: Progress, warn: Callable[[Problem], None] | None
) -> Pushed:
    tally = Pushed()
    settings = Settings(**{name: value for name, value in link.ask("settings")[0].items() if name in Settings._fields})
    is_an_index = isinstance(source, str | os.PathLike) and is_index(os.fspath(source))
    if is_an_index and not options.name:
        check_options(os.fspath(source), options)
        with open_index(source) as index:
            Sender(link, settings, index._current(), tally).send(progress)
    else:
        with tempfile.TemporaryDirectory() as scratch, open_index(scratch, create=True) as index:
            server, source = _Server(link), partial(read_index, os.fspath(source)) if is_an_index else source
            with index._writing() as writer:
                tally.report = take_source(writer, source, options, progress, warn, False, server)
            index.commit()
            view = index._current()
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
