"""Outlook's mailboxes: PST files, and the OST files in which it keeps a copy of a server's mailbox."""

import os
import tempfile
from functools import partial
from importlib.util import find_spec

from fragidx.sources.items import NEEDS_PST_EXTRA, Callback, Items, Skipped
from fragidx.sources.mail.copies import MessageForm
from fragidx.sources.mail.messages import StoredMessage, call_in_worker, message_job
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.values import Problem

_LARGEST_COPY = 64 << 30  # of a file that is compressed, or comes from a pipe or an archive


def recognises(source: SourceFile) -> bool:
    head = source.stream.head
    return head.startswith(b"!BDN") and head[8:10] in (b"SM", b"SO")


def read(source: SourceFile) -> Items:
    stream = source.stream
    if not find_spec("pypff"):
        yield Problem(stream.name, "", NEEDS_PST_EXTRA) if source.explicit else Skipped(NEEDS_PST_EXTRA, stream.name)
    elif source.growing:
        return
    elif source.disk_file and source.disk_file.seekable() and not stream.is_compressed:
        yield from _read_at(source.path, source)
    else:
        # The workers read it after this generator has ended. It is removed once it is closed or dropped.
        copy = tempfile.NamedTemporaryFile(prefix="fragidx-", suffix=".pst")
        try:
            while data := stream.read_some():
                if copy.write(data) and copy.tell() > _LARGEST_COPY:
                    raise StreamError(f"it has more than {_LARGEST_COPY >> 30} GiB; save it as a file of its own")
            copy.flush()
        except StreamError as error:
            yield Problem(stream.name, "", str(error))
        except OSError as error:
            yield Problem(stream.name, "", f"cannot make a temporary copy of it: {error.strerror}")
        else:
            yield from _read_at(copy.name, source)
        yield Callback(copy.close)


def _read_at(path: str, source: SourceFile) -> Items:
    from fragidx.extract.mail.pst import list_folders, parse_pst_message

    name, size = source.stream.name, os.path.getsize(path)
    try:
        try:
            folders = call_in_worker(partial(list_folders, path, with_sizes=True), size)
        except ValueError:  # one message may have crashed the parser
            folders = call_in_worker(partial(list_folders, path, with_sizes=False), size)
    except ValueError as error:
        yield Problem(name, "", str(error))
        return
    for folder in folders:
        if folder.is_damaged:
            yield Problem(name, f"folder {folder.name or '/'}", "it is damaged, or a folder in it is")
        for number, size in enumerate(folder.sizes):
            message = StoredMessage(partial(parse_pst_message, path, folder.route, number), size, MessageForm.OUTLOOK)
            yield message_job(message, source, f"message {number + 1} of {folder.name or '/'}")
    if not any(folder.sizes or folder.is_damaged for folder in folders):
        yield Skipped("mailbox with no messages", name)
