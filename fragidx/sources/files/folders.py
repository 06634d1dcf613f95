"""A folder: its collections are read as they are, and its other files make a snapshot."""

import os
import time
from collections import Counter
from collections.abc import Iterable
from typing import IO

from xxhash import xxh3_64_intdigest

from fragidx.errors import SourceError
from fragidx.sources.context import Input, SourceContext
from fragidx.sources.files.dated_names import dated_folders, dated_name, look_like_snapshots
from fragidx.sources.files.dispatch import deferred_file, read_collection, read_file
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.files.walk import WalkEntry, walk
from fragidx.sources.formats import reader_for
from fragidx.sources.items import Callback, Items, Note, Skipped, Unchanged
from fragidx.sources.streams.stream import Stream
from fragidx.values import Problem

SETTLING = 1.0  # seconds after which a file that has not changed counts as complete
TICK = 2.0  # of the coarsest file system clock
_SNIFFED = 40  # files, to choose a new index's sharing


def file_input(context: SourceContext, path: str, file: IO[bytes], explicit: bool) -> Input:
    status = os.fstat(file.fileno())
    growing = context.options.watching and 0 <= time.time() - status.st_mtime < SETTLING
    stream = Stream(path, file)
    return Input(
        stream, context, status.st_mtime_ns // 1000, os.path.realpath(path), explicit=explicit, growing=growing
    )


def read_folder(root: str, context: SourceContext) -> Items:
    options, real = context.options, os.path.realpath(root)
    _survey(root, context)
    is_a_set = options.format == "snapshots" or bool(context.source_state.recall(f"snapshots in {real}"))
    dated = dated_folders(root, is_a_set) if options.format != "folder" and options.time is None else None
    if options.format == "snapshots" and not dated:
        raise SourceError(f"the folders in {root} must have dates in their names, and no --time, to be snapshots")
    if dated and (options.format == "snapshots" or _are_snapshots(root, dated, context)):
        context.source_state.remember(f"snapshots in {real}", True)
        for moment, series, name in dated:
            yield Note("dated folder, read as a snapshot")
            yield from _read_tree(os.path.join(root, name), FolderSnapshot(context, series, moment), context)
        loose = (
            found for found in walk(root, options._replace(exclude=[*options.exclude, *(f"/{d[2]}" for d in dated)]))
        )
        yield from _read_files(
            (found for found in loose if found.status), FolderSnapshot(context, real, None), root, context
        )
        return
    if dated:
        context.source_state.remember(f"snapshots in {real}", False)  # or its ids would change later on
    named_time, series = None, real
    if options.format != "folder" and (named := dated_name(real, vaguely=True)):
        siblings = dated_folders(os.path.dirname(real))
        if dated_name(real) or (siblings and _are_snapshots(os.path.dirname(real), siblings, context)):
            named_time, series = named
            yield from [Note("dated folder, read as a snapshot")] * (options.time is None)
    taken = named_time if options.time is None else options.time
    yield from _read_tree(root, FolderSnapshot(context, series, taken), context)


def _are_snapshots(root: str, dated: list[tuple[int, str, str]], context: SourceContext) -> bool:
    known = context.source_state.recall(f"snapshots in {os.path.realpath(root)}")
    return look_like_snapshots(root, [name for *_, name in dated]) if known is None else bool(known)


def _survey(root: str, context: SourceContext) -> None:
    """Add up the sizes for the progress bar, and see what the folder mostly holds."""
    votes: Counter[str | None] = Counter()
    context.total = 0
    for number, found in enumerate(found for found in walk(root, context.options) if found.status):
        size = found.status.st_size if found.status else 0
        context.total += size
        if number < _SNIFFED and context.is_new_index:
            try:
                with open(found.path, "rb", buffering=0) as file:
                    reader = reader_for(file_input(context, found.path, file, False))
            except OSError:
                continue  # it is reported when it is read
            votes[reader.SHARING if reader else "site" if found.path.endswith(".wacz") else None] += size
    if votes and (sharing := votes.most_common(1)[0][0]):
        context.prefer_sharing(sharing)


def _read_tree(root: str, snapshot: FolderSnapshot, context: SourceContext) -> Items:
    yield from _read_files(walk(root, context.options), snapshot, root, context)
    yield Callback(lambda: snapshot.finish(context.options.wants))


def _read_files(files: Iterable[WalkEntry], snapshot: FolderSnapshot, root: str, context: SourceContext) -> Items:
    for found in files:
        if found.skipped:
            yield Skipped(found.skipped)
        elif found.status is None:
            snapshot.see(found.relative)
            snapshot.cannot_see_into(found.relative)
            yield Problem(found.path, "", found.fault or "")
        else:
            yield from _read_one(found, found.status, snapshot, os.path.realpath(root), context)
            context.done += found.status.st_size
            context.reading = None


def _stamp(status: os.stat_result, root: str, context: SourceContext) -> int:
    """Stands for a file's content. It is 0 while the file could change again within one tick of its clock."""
    if time.time() - max(status.st_mtime, status.st_ctime) < TICK:
        return 0
    facts = (
        root,
        status.st_size,
        status.st_mtime_ns,
        status.st_ctime_ns,
        context.options.fingerprint(),
        context.options.watching,
    )
    return xxh3_64_intdigest(ascii(facts).encode()) >> 1


def _read_one(
    found: WalkEntry, status: os.stat_result, snapshot: FolderSnapshot, root: str, context: SourceContext
) -> Items:
    source_state, report = context.source_state, context.report
    stamp = _stamp(status, root, context)
    if snapshot.is_unchanged(found.relative, stamp):
        snapshot.see(found.relative)
        yield Unchanged(1)
        return
    collections = source_state.collection(f"collections in {root}")
    if stamp and (known := source_state.member(collections, found.relative)) and known[0] == stamp:
        yield Unchanged(known[1])
        return
    try:
        file = open(found.path, "rb", buffering=0)
    except OSError as error:
        snapshot.see(found.relative)
        yield Problem(found.path, "", f"cannot read it: {error.strerror}")
        return
    with file:
        source = file_input(context, found.path, file, explicit=False)
        context.reading = file
        reader = reader_for(source)
        if deferred := deferred_file(reader, source):
            yield deferred._replace(member=(collections, found.relative, stamp))
            return
        if reader is None:
            yield from read_file(source, snapshot, found.relative, stamp)
            return
        before: list[int] = []

        def remember() -> None:
            if report.damaged == before[1]:
                source_state.set_member(collections, found.relative, stamp, report.added + report.unchanged - before[0])

        yield Callback(lambda: before.extend((report.added + report.unchanged, report.damaged)))
        yield from read_collection(reader, source)
        yield Callback(remember)
