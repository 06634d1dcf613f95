"""Reads a folder. The collections in it give their own captures, and its other files make a snapshot."""

import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from xxhash import xxh3_64_intdigest

from fragidx.errors import SourceError
from fragidx.sources.bookmarks import CaptureCounter
from fragidx.sources.collection import KEPT_AS_DOCUMENT, collection_format, read_collection, stays_a_document
from fragidx.sources.context import SourceContext
from fragidx.sources.files.availability import MountPoints
from fragidx.sources.files.dated_names import DatedName, dated_folders, dated_name, look_like_snapshots
from fragidx.sources.files.dispatch import deferred_file, read_file
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.files.walk import WalkEntry, walk
from fragidx.sources.formats import WARC
from fragidx.sources.items import Callback, FolderMember, Items, Note, Skipped, Unchanged
from fragidx.sources.source_file import SourceFile
from fragidx.values import Problem

TICK = 2.0  # seconds, of the coarsest file system clock
_SAMPLED_FILES = 40  # by which a new index's sharing is chosen
_DATED_FOLDER = "dated folder, read as a snapshot"


def read_folder(root: str, context: SourceContext) -> Items:
    """The items of a folder, which is one snapshot or holds a set of dated ones."""
    options, real = context.options, os.path.realpath(root)
    _survey(root, context)
    dated = None
    if options.format != "folder" and options.time is None:
        is_a_set = options.format == "snapshots" or bool(context.source_state.recall(f"snapshots in {real}"))
        dated = dated_folders(root, allow_undated=is_a_set)
    if options.format == "snapshots" and not dated:
        need = "must have dates in their names, and no --time, to be snapshots"
        raise SourceError(f"the folders in {root} {need}", source=root, cause=f"the folders in it {need}")
    if dated:
        are_snapshots = options.format == "snapshots" or _are_snapshots(root, dated, context)
        context.source_state.remember(f"snapshots in {real}", are_snapshots)  # or the ids could change later on
        if are_snapshots:
            yield from _read_snapshot_set(root, dated, context)
            return
    taken, series = options.time, real
    if options.format != "folder" and (named := _snapshot_name(real, context)):
        series = named.series
        if taken is None:
            taken = named.time
            yield Note(_DATED_FOLDER, root)
    yield from _read_tree(root, FolderSnapshot(context, series, taken), context)


def _read_snapshot_set(root: str, dated: list[DatedName], context: SourceContext) -> Items:
    """Reads each dated folder as a snapshot, and then the other files in `root`, of which none counts as deleted."""
    for folder in dated:
        yield Note(_DATED_FOLDER, os.path.join(root, folder.name))
        snapshot = FolderSnapshot(context, folder.series, folder.time)
        yield from _read_tree(os.path.join(root, folder.name), snapshot, context)
    options = context.options._replace(exclude=[*context.options.exclude, *(f"/{folder.name}" for folder in dated)])
    others = (found for found in walk(root, options) if found.status)
    yield from _read_files(others, FolderSnapshot(context, os.path.realpath(root), None), root, context)


def _snapshot_name(path: str, context: SourceContext) -> DatedName | None:
    """The date in a folder's own name. A mere year or month counts only if it and its siblings are snapshots."""
    named = dated_name(path, allow_year_or_month=True)
    if named is None or dated_name(path):
        return named
    parent = os.path.dirname(path)
    siblings = dated_folders(parent)
    return named if siblings and _are_snapshots(parent, siblings, context) else None


def _are_snapshots(root: str, dated: list[DatedName], context: SourceContext) -> bool:
    """Whether the dated folders in `root` are snapshots: as an earlier run decided, or else by their files."""
    known = context.source_state.recall(f"snapshots in {os.path.realpath(root)}")
    return look_like_snapshots(root, [folder.name for folder in dated]) if known is None else bool(known)


def _survey(root: str, context: SourceContext) -> None:
    """Adds up the sizes for the progress bar, and suggests the sharing that suits most of the first files' bytes."""
    votes: Counter[str | None] = Counter()
    context.total = 0
    files = ((found.path, found.status.st_size) for found in walk(root, context.options) if found.status)
    for number, (path, size) in enumerate(files):
        context.total += size
        if number < _SAMPLED_FILES and context.is_new_index:
            try:
                with open(path, "rb", buffering=0) as file:
                    format = collection_format(SourceFile.on_disk(context, path, file, explicit=False))
            except OSError:
                continue  # it is reported when it is read
            if format is None and path.endswith(".wacz"):
                format = WARC
            votes[format.sharing if format else None] += size
    if votes and (sharing := votes.most_common(1)[0][0]):
        context.prefer_sharing(sharing)


def _read_tree(root: str, snapshot: FolderSnapshot, context: SourceContext) -> Items:
    mount_points = MountPoints(root, context.source_state)

    def files() -> Iterator[WalkEntry]:
        for found in walk(root, context.options):
            if found.status:
                mount_points.see(found.relative)
            yield found

    yield from _read_files(files(), snapshot, root, context)
    yield Callback(lambda: snapshot.finish(context.options.wants, mount_points))


def _read_files(files: Iterable[WalkEntry], snapshot: FolderSnapshot, root: str, context: SourceContext) -> Items:
    real_root = os.path.realpath(root)
    for found in files:
        if found.is_out_of_reach or found.fault:
            snapshot.mark_unreadable(snapshot.spelling(found.relative))
        if found.skipped:
            yield Skipped(found.skipped, found.path)
        elif found.status is None:
            yield Problem(found.path, "", found.fault or "")
        else:
            claimed = found._replace(relative=snapshot.claim(found.relative))
            yield from _read_one(claimed, found.status, snapshot, real_root, context)
            context.done += found.status.st_size
            context.reading = None


def _stamp(status: os.stat_result, root: str, context: SourceContext) -> int:
    """A number that changes when a file or the options do.

    It is 0, for unknown, while the file could change again within one tick of its clock.
    """
    if time.time() - max(status.st_mtime, status.st_ctime) < TICK:
        return 0
    facts = (
        root,
        status.st_size,
        status.st_mtime_ns,
        status.st_ctime_ns,
        context.options.reading(),
        context.options.watching,
    )
    return xxh3_64_intdigest(ascii(facts).encode()) >> 1


def _read_one(
    found: WalkEntry, status: os.stat_result, snapshot: FolderSnapshot, root: str, context: SourceContext
) -> Items:
    """The items of one file, which is not opened if its stamp shows that it is unchanged."""
    source_state = context.source_state
    stamp = _stamp(status, root, context)
    if snapshot.is_unchanged(found.relative, stamp):
        snapshot.mark_present(found.relative)
        yield Unchanged(1)
        return
    collections = source_state.collection(f"collections in {root}")
    if stamp and (known := source_state.member(collections, found.relative)) and known[0] == stamp:
        yield Unchanged(known[1])
        return
    try:
        file = open(found.path, "rb", buffering=0)
    except OSError as error:
        snapshot.mark_unreadable(found.relative)
        yield Problem(found.path, "", f"cannot read it: {error.strerror}")
        return
    with file:
        source = SourceFile.on_disk(context, found.path, file, explicit=False)
        context.reading = file
        format = collection_format(source)
        if stays_a_document(format, source, partial(snapshot.has_had, found.relative)):
            format = None
            yield Note(KEPT_AS_DOCUMENT, found.path)
        if deferred := deferred_file(format, source):
            yield deferred._replace(member=FolderMember(collections, found.relative, stamp))
            return
        if format is None:
            yield from read_file(source, snapshot, found.relative, stamp)
            return
        counter = CaptureCounter(context.report)

        def remember() -> None:
            if (captures := counter.captures()) is not None:
                source_state.set_member(collections, found.relative, stamp, captures)

        yield Callback(counter.start)
        yield from read_collection(format, source)
        yield Callback(remember)
