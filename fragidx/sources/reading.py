"""From a path or an open file to its entries."""

import os
import stat
from collections.abc import Callable, Generator
from contextlib import ExitStack
from typing import IO

from fragidx.errors import NotFoundError, SourceError
from fragidx.records import Problem
from fragidx.sources import jsonl
from fragidx.sources.entries import Entry
from fragidx.sources.streams import Stream

Source = str | os.PathLike[str] | IO[bytes]
Progress = Callable[[int, int | None], None]


def read_source(source: Source, progress: Progress) -> Generator[Entry | Problem, None, None]:
    """`progress` hears how many bytes have been read, and of how many if that is known."""
    with ExitStack() as stack:
        size = None
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
            try:
                file: IO[bytes] = stack.enter_context(open(name, "rb", buffering=0))
            except FileNotFoundError:
                raise NotFoundError(f"there is no file {name}") from None
            except OSError as error:
                raise SourceError(f"cannot read {name}: {error.strerror}") from None
            status = os.fstat(file.fileno())
            size = status.st_size if stat.S_ISREG(status.st_mode) else None
        else:
            name, file = str(getattr(source, "name", "<stream>")), getattr(source, "buffer", source)
        stream = Stream(name, file)
        if not jsonl.recognises(stream.head):
            raise SourceError(f'{name} is not JSON Lines, which has one object like {{"id": ...}} on each line')
        for item in jsonl.read(stream):
            yield item
            progress(stream.taken, size)
