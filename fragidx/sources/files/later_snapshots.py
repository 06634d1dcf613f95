"""What a snapshot left unread. An older one that is added afterwards must not take that for a deletion."""

from collections.abc import Iterable

from xxhash import xxh3_64_hexdigest

from fragidx.sources.context import SourceContext
from fragidx.sources.file_names import composed
from fragidx.sources.options import Options


def _key(collection: int, time: int) -> str:
    return f"unread in {collection} at {time}"


def _hash(path: str) -> str:
    """Paths are stored as hashes, so that forgetting a file leaves no name behind."""
    return xxh3_64_hexdigest(path.encode())


def path_and_folders(path: str) -> list[str]:
    """A path, composed, and each folder above it, of which the root is ""."""
    names = composed(path).split("/")
    return ["/".join(names[:count]) for count in range(len(names) + 1)]


def remember_unread(context: SourceContext, collection: int, time: int, unreadable: Iterable[str]) -> None:
    options, hashes = context.options, sorted(map(_hash, unreadable))
    key, note = _key(collection, time), [hashes, [*options.include], [*options.exclude]]
    # In an index with text from format 1, even an empty note says that today's readers took the snapshot.
    if any(note) or context.settings.has_format_1_text or context.source_state.recall(key):
        context.source_state.remember(key, note)


def next_witness(context: SourceContext, collection: int, time: int, path: str, is_new_format: bool) -> int | None:
    """The time of the first snapshot after `time` that would have read the file, had it been there.

    `is_new_format` says that format 1 could not read it.
    """
    while (later := context.source_state.next_snapshot(collection, time)) is not None:
        match context.source_state.recall(_key(collection, later)):
            case [list(hashes), list(include), list(exclude)]:
                options = Options(include=list(map(str, include)), exclude=list(map(str, exclude)))
                if options.wants(path) and not any(_hash(each) in hashes for each in path_and_folders(path)):
                    return later
            case _ if not is_new_format:
                return later
        time = later
    return None
