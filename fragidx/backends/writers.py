"""Chooses how to change an index, by its kind."""

import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.reader import AnyReader
from fragidx.backends.writable import writable
from fragidx.catalog.partitions import check_is_no_partition
from fragidx.catalog.settings import Settings
from fragidx.errors import UsageError
from fragidx.indexing.protocol import IndexWriter
from fragidx.indexing.writer import PartitionWriter
from fragidx.sources.options import Options
from fragidx.values import Progress, Report, Source, Warn


def open_writer(reader: AnyReader, budget: int, patience: float) -> IndexWriter:
    """Takes the lock of the index, and begins a transaction."""
    if isinstance(reader, PartitionedReader):
        from fragidx.backends.partitioned.writer import RoutingWriter

        return RoutingWriter(reader, budget, patience)
    (partition,) = writable(reader).partitions()
    check_is_no_partition(reader.name)
    return PartitionWriter(partition.catalog, partition.snapshot, budget, patience)


def add_sources(
    writer: IndexWriter,
    folder: str,
    sources: Sequence[Source],
    options: Options,
    progress: Progress | None,
    warn: Warn | None,
    commit_often: bool,
) -> Report:
    """Adds sources to the transaction on the index in `folder`.

    If the index has an executor, its workers read the files and folders. Pipes and captures in memory are read here.
    """
    from fragidx.backends.partitioned.writer import RoutingWriter
    from fragidx.indexing.ingest import skip_bad_source, take_source
    from fragidx.sources.other_index import is_index_source
    from fragidx.sources.source import read_source

    paths = [source for source in sources if isinstance(source, str | os.PathLike)]
    if any(is_index_source(path) and os.path.samefile(path, folder) for path in paths):
        raise UsageError(f"{folder} cannot be added to itself", source=folder, cause="it cannot be added to itself")
    report, shared = Report(), list[str | os.PathLike[str]]()
    if isinstance(writer, RoutingWriter) and writer.executor:
        shared = list(filter(_is_shared, paths))
        if shared:
            report = writer.add_on_executor(shared, options, progress or (lambda *_: None), warn or (lambda _: None))
    for source in sources:
        if source not in shared:
            with skip_bad_source(source, report, warn, len(sources) > 1):
                report += take_source(writer, partial(read_source, source), options, progress, warn, commit_often)
    return report


def _is_shared(source: str | os.PathLike[str]) -> bool:
    """Whether another process can read this path too, as it cannot a pipe or a device."""
    if "\0" in (path := os.fspath(source)):
        return False
    return os.path.isdir(path) or not os.path.exists(path) or (os.path.isfile(path) and not path.startswith("/dev/"))


def repartition(
    reader: AnyReader, settings: Settings, count: int, budget: int, patience: float, progress: Progress
) -> None:
    """Spreads an index of either kind over `count` partitions, and commits."""
    from fragidx.backends.partitioned.writer import RoutingWriter, partition_in_place

    if isinstance(reader, PartitionedReader):
        with closing(RoutingWriter(reader, budget, patience)) as writer:
            writer.compact(settings, progress, count)
            writer.commit()
    else:
        check_is_no_partition(writable(reader).name)
        partition_in_place(reader.name, settings, count, budget, patience, progress)
