"""An open index: the commit that it reads, and the transaction on it if there is one."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self, TypeVar, TypeVarTuple

from fragidx.backends.opening import DEFAULT_MEMORY, PATIENCE, OpenOptions, open_any, reopened
from fragidx.backends.reader import AnyReader
from fragidx.backends.writable import writable
from fragidx.errors import DamagedError, Error, OutdatedError, StorageError
from fragidx.values import Progress, Report, Source, Warn

if TYPE_CHECKING:
    from fragidx.indexing.protocol import IndexWriter
    from fragidx.sources.options import Options

T = TypeVar("T")
ReadArguments = TypeVarTuple("ReadArguments")


class IndexHandle:
    """Any number of threads may read through it. They see one commit, and the writing thread sees its changes too.

    As a context manager it commits if the block ends well, and rolls back if not.
    """

    def __init__(self, reader: AnyReader, memory: int) -> None:
        self.name = reader.name
        self.memory = memory  # the budget for writing, in bytes
        self.lock = threading.RLock()  # held while the index is changed
        self._reader: AnyReader | None = reader
        self._writer: IndexWriter | None = None
        self._writing_thread = 0
        self._uncommitted: AnyReader | None = None  # has the changes, for the writing thread
        self._has_lost_changes = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure and self._reader:
            self.rollback()
        self.close()

    def __del__(self) -> None:
        if self._writer:
            warnings.warn(f"changes to {self.name} were never committed, and are lost", RuntimeWarning, stacklevel=1)

    def committed(self) -> AnyReader:
        """The reader of the commit that the handle is at."""
        if self._reader is None:
            raise Error(f"the index at {self.name} is closed")
        return self._reader

    def reader(self) -> AnyReader:
        """The reader for this thread. If the thread has changes, they are written to a segment first."""
        if not self._writer or self._writing_thread != threading.get_ident():
            return self._reader or self.committed()
        with self.writing() as writer:
            writer.flush()
            self._uncommitted = writable(self._uncommitted or self.committed()).moved_to(writer.state)
            return self._uncommitted

    def read(self, read: Callable[[AnyReader, *ReadArguments], T], *arguments: *ReadArguments) -> T:
        """Calls a function with the reader, and again with a later one if the commit's files have gone.

        That can happen on a cluster or in a store, which cannot keep files for a reader.
        """
        while True:
            reader = self._reader if self._reader and not self._writer else self.reader()
            try:
                return read(reader, *arguments)
            except OutdatedError:
                with self.lock:
                    if self._reader is reader:
                        self._reader = reopened(reader)
                    if self.reader() is reader:
                        raise

    @contextmanager
    def writing(self) -> Iterator[IndexWriter]:
        """The writer of the open transaction, which this begins if there is none."""
        with self.lock:
            reader = self.committed()
            if self._has_lost_changes:
                raise Error(f"an error lost the uncommitted changes to {self.name}; call rollback() to go on")
            if self._writer is None:
                from fragidx.backends.writers import open_writer  # needs numpy, which searching does not

                try:
                    self._writer = open_writer(reader, self.memory, PATIENCE)
                except OutdatedError:
                    self._reader = reopened(reader)
                    self._writer = open_writer(self._reader, self.memory, PATIENCE)
            writer, self._writing_thread = self._writer, threading.get_ident()
            try:
                yield writer
            except BaseException as error:
                if writer.broken or isinstance(error, StorageError | DamagedError):
                    self.rollback()
                    self._has_lost_changes = True
                raise

    def add_sources(
        self,
        sources: Sequence[Source],
        options: Options,
        progress: Progress | None = None,
        warn: Warn | None = None,
        commit_often: bool = False,
    ) -> Report:
        from fragidx.backends.writers import add_sources

        with self.writing() as writer:
            return add_sources(writer, self.name, sources, options, progress, warn, commit_often)

    def commit(self) -> None:
        with self.lock:
            if self._writer or self._has_lost_changes:
                with self.writing() as writer:
                    writer.commit()
                self._reader = writable(self._uncommitted or self.committed()).moved_to(writer.state)
                self._end_transaction()

    def rollback(self) -> None:
        with self.lock:
            self._has_lost_changes = False
            if self._writer:
                self._end_transaction()
                self.refresh()

    def refresh(self) -> bool:
        """Moves to the last commit, unless a transaction is open. Returns whether that is a newer one."""
        with self.lock:
            reader = self.committed()
            if not self._writer:
                self._reader = reopened(reader)
            return self._reader is not reader

    def close(self) -> None:
        """Commits, and lets go of the files."""
        with self.lock:
            if self._reader:
                try:
                    self.commit()
                finally:
                    reader, self._reader = self._reader, None
                    reader.close()

    def _end_transaction(self) -> None:
        writer, self._writer, self._uncommitted = self._writer, None, None
        if writer:
            writer.close()


def open_handle(address: str, options: OpenOptions | None = None) -> IndexHandle:
    """Opens the index in a folder, or a published copy."""
    options = options or OpenOptions()
    return IndexHandle(open_any(address, options), options.memory or DEFAULT_MEMORY)
