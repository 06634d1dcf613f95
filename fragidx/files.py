"""Internal: every change to an index's folder, except SQLite's own, goes through this module."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from fragidx.errors import LockedError, StorageError


@contextmanager
def reporting(action: str, path: str) -> Iterator[None]:
    """Turn the operating system's refusal into an error that names the file."""
    try:
        yield
    except OSError as error:
        hint = "; each partition keeps a few open, so raise `ulimit -n`" * (error.errno == errno.EMFILE)
        raise StorageError(f"cannot {action} {path}: {error.strerror or error}{hint}") from error


class NewFile:
    """A file written from start to end. It is durable, under its name, once `finish` returns."""

    def __init__(self, path: str) -> None:
        self.path = path
        remove(path)  # never write into a file that somebody may have mapped
        with reporting("create", path):
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)

    def write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        with reporting("write", self.path):
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]

    def finish(self) -> None:
        with reporting("write", self.path):
            os.fsync(self._descriptor)
        sync_folder(os.path.dirname(self.path))

    def close(self) -> None:
        os.close(self._descriptor)


def make_folder(path: str) -> None:
    with reporting("create", path):
        os.makedirs(path, exist_ok=True)
    sync_folder(os.path.dirname(os.path.abspath(path)))


def sync_folder(path: str) -> None:
    with reporting("write", path):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def rename(old: str, new: str) -> None:
    with reporting("create", new):
        os.replace(old, new)
    sync_folder(os.path.dirname(os.path.abspath(new)))


def remove(path: str) -> None:
    with reporting("remove", path), suppress(FileNotFoundError):
        os.unlink(path)


def copy(old: str, new: str) -> None:
    """Durably. File systems that can share the blocks, and NFS servers, do it without moving the bytes."""
    with reporting("create", new), open(old, "rb", buffering=0) as source, closing(NewFile(new)) as target:
        with suppress(OSError, AttributeError):
            while os.copy_file_range(source.fileno(), target._descriptor, 1 << 30):
                pass
        while data := source.read(1 << 20):
            target.write(data)
        target.finish()


def link_or_copy(old: str, new: str) -> None:
    try:
        os.link(old, new)
    except OSError:
        copy(old, new)


def remove_folder(path: str) -> None:
    with reporting("remove", path):
        os.rmdir(path)


class WriteLock:
    """The right to change an index. The operating system takes it back when the process dies."""

    def __init__(self, folder: str, patience: float) -> None:
        with reporting("write to", folder):
            self._descriptor = os.open(os.path.join(folder, "lock"), os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + patience
        try:
            with reporting("lock", folder):
                while not self._try():
                    if time.monotonic() >= deadline:
                        raise LockedError(f"another writer is changing {folder}; try again when it has finished")
                    time.sleep(0.05)
        except BaseException:
            self.close()
            raise

    def _try(self) -> bool:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        descriptor, self._descriptor = getattr(self, "_descriptor", -1), -1
        if descriptor >= 0:
            os.close(descriptor)

    __del__ = close
