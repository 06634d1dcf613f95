"""Opens the file that a crawl's record was read from, also if it is inside zip files."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from fragidx.catalog.crawl import FileLocation
from fragidx.errors import UsageError
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream

# What opening and reading raise if the file has gone or changed.
UNREADABLE = (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, StreamError, UsageError)


@contextmanager
def reopened(location: FileLocation) -> Iterator[Stream]:
    """The file of a location, as a stream that stands at its start."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(open(location.path, "rb"))
        for name in location.member.split("\n") if location.member else ():
            file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(name))
        yield Stream(location.path, file)
