"""Internal: every change to an index's folder, except SQLite's own, goes through this module.

That keeps the rules for syncing, and the wording of storage errors, in one place. tests/test_files.py holds it.
"""

import errno
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from fragidx.errors import LockedError, StorageError


@contextmanager
def reporting(action: str, path: str) -> Iterator[None]:
    """Turns an OSError in the block into a StorageError that says "cannot `action` `path`"."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if error.errno == errno.EMFILE:
            cause += "; each partition keeps a few open, so raise `ulimit -n`"
        raise StorageError(f"cannot {action} {path}: {cause}", source=path, cause=cause) from error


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
    """Creates a folder, durably, unless it exists. Missing parents are created too."""
    with reporting("create", path):
        os.makedirs(path, exist_ok=True)
    sync_folder(os.path.dirname(os.path.abspath(path)))


def make_subfolder(parent: str, name: str) -> None:
    """Creates a folder that must not exist yet, in a parent that must. It is durable once the parent is synced."""
    with reporting("write to", parent):
        os.mkdir(os.path.join(parent, name))


def sync_folder(path: str) -> None:
    """Makes the names in a folder durable: those that were created, renamed or removed."""
    with reporting("write", path):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def rename(old: str, new: str) -> None:
    """Renames a file or a folder, atomically and durably. A file at `new` is replaced."""
    with reporting("create", new):
        os.replace(old, new)
    sync_folder(os.path.dirname(os.path.abspath(new)))


def replace(path: str, data: bytes, temporary: str) -> None:
    """Gives a file new content, atomically and durably, by way of the path `temporary` in the same folder."""
    with closing(NewFile(temporary)) as file:
        file.write(data)
        file.finish()
    rename(temporary, path)


def remove(path: str) -> None:
    """Removes a file, if it exists. After a power cut it may be back."""
    with reporting("remove", path), suppress(FileNotFoundError):
        os.unlink(path)


def copy(old: str, new: str) -> None:
    """Copies a file, durably. Some file systems and NFS servers do that without moving the bytes."""
    with reporting("create", new), open(old, "rb", buffering=0) as source, closing(NewFile(new)) as target:
        with suppress(OSError, AttributeError):
            while os.copy_file_range(source.fileno(), target._descriptor, 1 << 30):
                pass
        while data := source.read(1 << 20):
            target.write(data)
        target.finish()


def link_or_copy(old: str, new: str) -> None:
    """Gives an immutable file a second name, by a hard link where the file system has them."""
    try:
        os.link(old, new)
    except OSError:
        copy(old, new)


def remove_folder(path: str) -> None:
    """Removes an empty folder."""
    with reporting("remove", path):
        os.rmdir(path)


def remove_tree(path: str) -> None:
    """Removes a folder that no commit lists, with its contents. Errors are ignored: what is left does no harm."""
    shutil.rmtree(path, ignore_errors=True)


class WriteLock:
    """The right to change an index. The operating system takes it back when the process dies."""

    _descriptor = -1  # while the lock file is not open

    def __init__(self, folder: str, patience: float) -> None:
        """Waits up to `patience` seconds for another writer, and then raises LockedError."""
        with reporting("write to", folder):
            self._descriptor = os.open(os.path.join(folder, "lock"), os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + patience
        try:
            with reporting("lock", folder):
                while not self._try_to_lock():
                    if time.monotonic() >= deadline:
                        message = f"another writer is changing {folder}; try again when it has finished"
                        raise LockedError(message, source=folder, cause="another writer is changing it")
                    time.sleep(0.05)
        except BaseException:
            self.close()
            raise

    def _try_to_lock(self) -> bool:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    __del__ = close
