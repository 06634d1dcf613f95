"""How each kind of index is changed."""

import os
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from fragidx.care import backup
from fragidx.catalog.layout import check_is_no_partition
from fragidx.catalog.settings import Settings
from fragidx.errors import UsageError
from fragidx.extras import needing
from fragidx.indexing.writer import Writer
from fragidx.indexing.writing import Writing
from fragidx.records import Progress, Publication, Report, Warn
from fragidx.sources.options import Options
from fragidx.views.local import open_whole
from fragidx.views.partitioned import Partitioned
from fragidx.views.single import Single
from fragidx.views.whole import Whole


def _ordinary(view: Whole) -> Single:
    if not isinstance(view, Single):
        raise UsageError(f"{view.name} is a published copy, which can only be read")
    return view


def open_writer(view: Whole, budget: int, patience: float) -> Writing:
    if isinstance(view, Partitioned):
        from fragidx.partitions.writer import RoutingWriter

        return RoutingWriter(view, budget, patience)
    part = _ordinary(view).view
    check_is_no_partition(view.name)
    return Writer(part.catalog, part.snapshot, budget, patience)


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
    from fragidx.indexing.intake import going_on, take_source
    from fragidx.mirroring import names_an_index, reading_of

    if any(names_an_index(source) and os.path.samefile(source, folder) for source in sources):
        raise UsageError(f"{folder} cannot be added to itself")
    report, shared = Report(), [source for source in sources if getattr(writer, "crew", None) and _is_shared(source)]
    if shared:
        report = writer.add_on_crew(shared, options, progress or (lambda *_: None), warn or (lambda _: None))
    for source in sources:
        if source not in shared:
            with going_on(source, report, warn, len(sources) > 1):
                report += take_source(writer, reading_of(source), options, progress, warn, commit_often)
    return report


def _is_shared(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or "\0" in (path := os.fspath(source)):
        return False
    return os.path.isdir(path) or not os.path.exists(path) or (os.path.isfile(path) and not path.startswith("/dev/"))


def partition(view: Whole, settings: Settings, count: int, budget: int, patience: float, progress: Progress) -> None:
    from fragidx.partitions.writer import RoutingWriter, partition_in_place

    if isinstance(view, Partitioned):
        with closing(RoutingWriter(view, budget, patience)) as writer:
            writer.compact(settings, progress, count)
            writer.commit()
    else:
        check_is_no_partition(_ordinary(view).name)
        partition_in_place(view.name, settings, count, budget, patience, progress)


def back_up(view: Whole, destination: str) -> None:
    if isinstance(view, Partitioned):
        from fragidx.partitions import upkeep

        upkeep.back_up(view.refreshed(), destination)
    else:
        backup.back_up(_ordinary(view).name, destination)


def publish(view: Whole, url: str, *how: Any) -> Publication:
    with needing("publish"):
        from fragidx.published import publishing

    if not isinstance(view, Partitioned):
        _ordinary(view)
    with closing(open_whole(view.name)) as latest:  # a connection of its own sees no uncommitted rows
        return publishing.publish(latest, url, *how)
