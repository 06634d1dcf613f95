"""A folder of WARC files. One that has not reached its index yet has an empty `.waiting` file beside it."""

import io
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from warcio.warcwriter import WARCWriter

import fragidx
from fragidx import files
from fragidx.analysis import times
from fragidx.backends.writable import writable
from fragidx.sources.options import Options
from fragidx.sync.client import SyncClient, is_url
from fragidx.sync.push import push
from fragidx.values import WAITING
from fragidx.version import VERSION

_LARGEST_FILE = 1 << 30
_PROFILES = "http://netpreserve.org/warc/1.1/revisits/"


class WarcSpool:
    """Any thread may write. It is locked against other processes."""

    def __init__(self, folder: str, target: str, token: str | None, warn: Callable[[fragidx.Problem], None]) -> None:
        self.folder, self._target, self._token, self._warn = Path(folder), target, token, warn
        is_new = not is_url(target) and not os.path.exists(target)
        if is_url(target):
            SyncClient(target, token, 0)  # a mistake should show before any work is done
        else:
            fragidx.open(target, create=True).close()
        files.make_folder(folder)
        self._process_lock = files.WriteLock(folder, 0)
        self._lock = threading.RLock()
        self._file: IO[bytes] | None = None
        self.last_written = 0.0
        with files.reporting("write to", folder):
            self._note_target(target if is_url(target) else os.path.abspath(target), is_new)

    def _note_target(self, name: str, is_new: bool) -> None:
        """Another index needs the earlier files too, since new revisits refer to them."""
        record = self.folder / "target"
        if is_new or not record.exists() or record.read_bytes() != os.fsencode(name):
            for path in self.folder.glob("[0-9]" * 20 + ".warc.gz"):
                Path(f"{path}.waiting").touch()
            record.write_bytes(os.fsencode(name))

    def response(self, url: str, time: int, message: bytes) -> None:
        """`message` is the whole HTTP response."""
        self._write(url, time, "response", message, {})

    def revisit(self, url: str, time: int, head: bytes, profile: str, digest: str, original: int) -> None:
        fields = {"WARC-Profile": _PROFILES + profile, "WARC-Payload-Digest": digest, "WARC-Refers-To-Target-URI": url}
        self._write(url, time, "revisit", head, fields | {"WARC-Refers-To-Date": _date(original)})

    def _write(self, url: str, when: int, kind: str, message: bytes, fields: dict[str, str]) -> None:
        with self._lock, files.reporting("write to", str(self.folder)):
            writer = self._writer()
            fields = {"WARC-Date": _date(when)} | fields
            record = writer.create_warc_record(url, kind, io.BytesIO(message), len(message), warc_headers_dict=fields)
            writer.write_record(record)
            assert self._file
            self._file.flush()
            self.last_written = time.monotonic()
            if self._file.tell() > _LARGEST_FILE:
                self._close_file()

    def _writer(self) -> Any:
        is_new = self._file is None
        if self._file is None:
            path = self.folder / f"{times.to_datetime(times.now()):%Y%m%d%H%M%S%f}.warc.gz"
            Path(f"{path}.waiting").touch()
            self._file = path.open("xb")
        writer = WARCWriter(self._file, warc_version="1.1")
        if is_new:
            about = {"software": f"fragidx/{VERSION}", "format": "WARC File Format 1.1"}
            writer.write_record(writer.create_warcinfo_record(os.path.basename(self._file.name), about))
        return writer

    def sync(self) -> None:
        with self._lock, files.reporting("write to", str(self.folder)):
            if self._file:
                os.fsync(self._file.fileno())
                files.sync_folder(str(self.folder))

    def _close_file(self) -> None:
        self.sync()
        if self._file:
            self._file.close()
        self._file = None

    def deliver(self, patience: float) -> fragidx.Report:
        """Index or push the files that wait, oldest first."""
        with self._lock:
            self._close_file()
            waiting = sorted(self.folder.glob("*.warc.gz.waiting"))
        report = fragidx.Report()
        for marker in waiting:
            path = marker.with_suffix("")
            report.notes.pop(WAITING, None)  # only the last count holds
            if path.exists() and is_url(self._target):
                report += push(self._target, path, Options(), self._token, patience, None, self._warn).report
            elif path.exists():
                with fragidx.open(self._target) as index:
                    report += index.add_source(path, warn=self._warn)
                    index.commit()
                    report.notes[WAITING] = writable(index._handle.reader()).waiting_revisits()
            marker.unlink()
        return report + fragidx.Report()  # which drops a count of 0

    def close(self) -> None:
        with self._lock:
            try:
                self._close_file()
            finally:
                self._process_lock.close()


def _date(time: int) -> str:
    return times.to_datetime(time).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def default_folder(target: str) -> str:
    return "warcs" if is_url(target) else f"{os.path.normpath(target)}.warcs"
