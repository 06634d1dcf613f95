"""A folder of WARC files. A file that has not been delivered to its target has an empty `.waiting` file beside it."""

import io
import logging
import os
import threading
import time
from pathlib import Path
from typing import IO

from warcio.warcwriter import WARCWriter

from fragidx import files
from fragidx.analysis import times
from fragidx.crawling.targets import DeliveryTarget
from fragidx.values import WAITING, Report, Warn
from fragidx.version import VERSION

_log = logging.getLogger(__name__)
_LARGEST_FILE = 1 << 30
_PROFILES = "http://netpreserve.org/warc/1.1/revisits/"


class WarcSpool:
    """Writes WARC records, and delivers the files. Any thread may write, and other processes are locked out."""

    def __init__(self, folder: str | None, target: DeliveryTarget, warn: Warn) -> None:
        folder = folder or target.default_spool
        self.folder, self._target, self._warn = Path(folder), target, warn
        files.make_folder(folder)
        self._process_lock = files.WriteLock(folder, 0)
        self._lock = threading.RLock()
        self._file: IO[bytes] | None = None
        self.last_written = 0.0  # by time.monotonic
        with files.reporting("write to", folder):
            self._record_target()

    def _record_target(self) -> None:
        """A target other than the last one needs the earlier files too, since new revisits refer to them."""
        record, name = self.folder / "target", os.fsencode(self._target.name)
        if self._target.is_new or not record.exists() or record.read_bytes() != name:
            for path in self.folder.glob("[0-9]" * 20 + ".warc.gz"):
                Path(f"{path}.waiting").touch()
            record.write_bytes(name)

    def write_response(self, url: str, time: int, message: bytes) -> None:
        """`message` is the HTTP response, with its status line and headers."""
        self._write(url, time, "response", message, {})

    def write_revisit(self, url: str, time: int, head: bytes, profile: str, digest: str, original_time: int) -> None:
        """Records that a page still has the body that it had at `original_time`."""
        fields = {"WARC-Profile": _PROFILES + profile, "WARC-Payload-Digest": digest, "WARC-Refers-To-Target-URI": url}
        self._write(url, time, "revisit", head, fields | {"WARC-Refers-To-Date": _warc_date(original_time)})

    def _write(self, url: str, when: int, kind: str, message: bytes, fields: dict[str, str]) -> None:
        with self._lock, files.reporting("write to", str(self.folder)):
            file = self._file or self._start_file()
            writer = WARCWriter(file, warc_version="1.1")
            fields = {"WARC-Date": _warc_date(when)} | fields
            record = writer.create_warc_record(url, kind, io.BytesIO(message), len(message), warc_headers_dict=fields)
            writer.write_record(record)
            file.flush()
            self.last_written = time.monotonic()
            if file.tell() > _LARGEST_FILE:
                self._close_file()

    def _start_file(self) -> IO[bytes]:
        path = self.folder / f"{times.to_datetime(times.now()):%Y%m%d%H%M%S%f}.warc.gz"
        Path(f"{path}.waiting").touch()
        self._file = path.open("xb")
        writer = WARCWriter(self._file, warc_version="1.1")
        about = {"software": f"fragidx/{VERSION}", "format": "WARC File Format 1.1"}
        writer.write_record(writer.create_warcinfo_record(path.name, about))
        return self._file

    def sync(self) -> None:
        """Makes the records that have been written durable."""
        with self._lock, files.reporting("write to", str(self.folder)):
            if self._file:
                os.fsync(self._file.fileno())
                files.sync_folder(str(self.folder))

    def _close_file(self) -> None:
        self.sync()
        if self._file:
            self._file.close()
        self._file = None

    def deliver(self, patience: float) -> Report:
        """Adds the files that wait to the target, oldest first."""
        with self._lock:
            self._close_file()
            markers = sorted(self.folder.glob("*.warc.gz.waiting"))
        report = Report()
        for marker in markers:
            path = marker.with_suffix("")
            report.notes.pop(WAITING, None)  # it counts for the whole index, so only the last count holds
            if path.exists():
                _log.info("delivering %r", str(path))
                report += self._target.add(path, patience, self._warn)
            marker.unlink()
        return report

    def close(self) -> None:
        with self._lock:
            try:
                self._close_file()
            finally:
                self._process_lock.close()


def _warc_date(time: int) -> str:
    return times.to_datetime(time).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
