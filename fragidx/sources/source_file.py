"""One file, pipe or member of an archive, as a format's reader gets it."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO

from fragidx.sources.context import SourceContext
from fragidx.sources.items import Item
from fragidx.sources.streams.stream import Stream

SETTLING = 1.0  # seconds after which a watched file that has not changed counts as complete


def no_checkpoint() -> Sequence[Item]:
    """The `checkpoint` of a file that gets no bookmark."""
    return ()


@dataclass
class SourceFile:
    """A stream, with where it came from and how far it has been read."""

    stream: Stream
    context: SourceContext
    modified: int  # the file's time, for records that have none
    path: str = ""  # absolute, of the file or of the archive that holds it; empty for a pipe
    member: str = ""  # its name in that archive, with a line for each level of nesting
    disk_file: IO[bytes] | None = None  # the open file under the stream; None for a pipe or a member
    explicit: bool = True  # the user named this very file, and not just its folder or archive
    records: int = 0  # the lines or messages before the stream's position
    growing: bool = False  # it is watched and was just written to, so its last record may be incomplete
    notes: tuple[str, ...] = ()  # what the user is told if the file is read as a document; a recogniser may add one
    # A reader calls this between records, and gives the items that it returns, which set the file's bookmark.
    checkpoint: Callable[[], Sequence[Item]] = no_checkpoint

    @classmethod
    def on_disk(cls, context: SourceContext, path: str, file: IO[bytes], explicit: bool) -> "SourceFile":
        """For a `file` that has been opened at `path`. It reads the file's head."""
        status = os.fstat(file.fileno())
        growing = context.options.watching and 0 <= time.time() - status.st_mtime < SETTLING
        modified, real_path = status.st_mtime_ns // 1000, os.path.realpath(path)
        return cls(Stream(path, file), context, modified, real_path, disk_file=file, explicit=explicit, growing=growing)
