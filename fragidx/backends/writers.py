"""How each kind of index is changed."""

import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.reader import AnyReader
from fragidx.backends.writable import writable
from fragidx.catalog.partitions import check_is_no_partition
from fragidx.catalog.settings import Settings
from fragidx.errors import UsageError
from fragidx.indexing.protocol import IndexWriter
from fragidx.indexing.writer import PartitionWriter
from fragidx.sources.options import Options
from fragidx.values import Progress, Report, Warn


def open_writer(reader: AnyReader, budget: int, patience: float) -> IndexWriter:
    if isinstance(reader, PartitionedReader):
        from fragidx.backends.partitioned.writer import RoutingWriter

        return RoutingWriter(reader, budget, patience)
    (partition,) = writable(reader).partitions()
    check_is_no_partition(reader.name)
    return PartitionWriter(partition.catalog, partition.snapshot, budget, patience)


def add_sources(
    writer: Any,
    folder: str,
    sources: Sequence[Any],
    options: Options,
    progress: Progress | None,
    warn: Warn | None,
    commit_often: bool,
) -> Report:
    """A crew takes all that have a path. Pipes and captures in memory are here, and so are indexed here."""
    from fragidx.indexing.ingest import skip_bad_source, take_source
    from fragidx.sources.index import is_index_source
    from fragidx.sources.source import read_source

    if any(is_index_source(source) and os.path.samefile(source, folder) for source in sources):
        raise UsageError(f"{folder} cannot be added to itself")
    report, shared = (
        Report(),
        [source for source in sources if getattr(writer, "executor", None) and _is_shared(source)],
    )
    if shared:
        report = writer.add_on_executor(shared, options, progress or (lambda *_: None), warn or (lambda _: None))
    for source in sources:
        if source not in shared:
            with skip_bad_source(source, report, warn, len(sources) > 1):
                report += take_source(writer, partial(read_source, source), options, progress, warn, commit_often)
    return report


def _is_shared(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or "\0" in (path := os.fspath(source)):
        return False
    return os.path.isdir(path) or not os.path.exists(path) or (os.path.isfile(path) and not path.startswith("/dev/"))


def repartition(
    view: AnyReader, settings: Settings, count: int, budget: int, patience: float, progress: Progress
) -> None:
    from fragidx.backends.partitioned.writer import RoutingWriter, partition_in_place

    if isinstance(view, PartitionedReader):
        with closing(RoutingWriter(view, budget, patience)) as writer:
            writer.compact(settings, progress, count)
            writer.commit()
    else:
        check_is_no_partition(writable(view).name)
        partition_in_place(view.name, settings, count, budget, patience, progress)
