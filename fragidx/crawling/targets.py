"""Where WARC files are delivered: to an index in a folder, or to a server."""

import os
from pathlib import Path
from typing import Protocol

from fragidx.backends.handle import open_handle
from fragidx.backends.opening import OpenOptions
from fragidx.backends.writable import writable
from fragidx.sources.options import Options
from fragidx.sync.client import SyncClient, is_url
from fragidx.sync.push import push
from fragidx.values import WAITING, Report, Warn


class DeliveryTarget(Protocol):
    name: str  # tells it from other targets, whatever the working folder is
    default_spool: str  # the folder for its WARC files, unless the user names one
    is_new: bool  # it has just been created, and so has none of the earlier files

    def add(self, path: Path, patience: float, warn: Warn) -> Report:
        """Adds a WARC file and commits. A server that fails is tried again for `patience` seconds."""


class _IndexTarget:
    def __init__(self, folder: str) -> None:
        self.name, self.default_spool = os.path.abspath(folder), f"{os.path.normpath(folder)}.warcs"
        self.is_new = not os.path.exists(folder)
        self._folder = folder
        open_handle(folder, OpenOptions(create=True)).close()

    def add(self, path: Path, patience: float, warn: Warn) -> Report:
        with open_handle(self._folder) as handle:
            report = handle.add_sources([path], Options(), warn=warn)
            handle.commit()
            report.notes[WAITING] = writable(handle.committed()).waiting_revisits()
        return report


class _ServerTarget:
    def __init__(self, url: str, token: str | None) -> None:
        self.name, self.default_spool, self.is_new = url, "warcs", False
        self._token = token
        SyncClient(url, token, 0).close()

    def add(self, path: Path, patience: float, warn: Warn) -> Report:
        return push(self.name, path, Options(), self._token, patience, None, warn).report


def open_target(address: str, token: str | None) -> DeliveryTarget:
    """Creates the index or checks the server's address, so that a mistake shows before any page is fetched."""
    return _ServerTarget(address, token) if is_url(address) else _IndexTarget(address)
