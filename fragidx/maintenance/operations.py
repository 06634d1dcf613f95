"""Chooses how to verify, repair or back up an index, by its kind."""

import os
from contextlib import closing, nullcontext

from fragidx.backends.opening import DEFAULT_MEMORY, PATIENCE, open_executor, refuse_scheduler
from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.writable import WritableReader
from fragidx.catalog.addresses import is_published
from fragidx.catalog.partitions import check_is_no_partition, is_partitioned
from fragidx.errors import UsageError
from fragidx.extras import requires_extra
from fragidx.maintenance.backup import back_up
from fragidx.maintenance.partitioned import back_up_partitioned, repair_partitioned, verify_partitioned
from fragidx.maintenance.repair import repair
from fragidx.maintenance.verify import verify
from fragidx.values import Progress, Verdict


def verify_index(address: str, should_repair: bool, scheduler: object, progress: Progress) -> Verdict:
    """Verifies an index of any kind, or a published copy. With `should_repair`, repairs an index that is damaged."""
    folder = os.path.normpath(address)
    if is_published(address):
        if should_repair or scheduler is not None:
            raise UsageError("a published copy is only read, with no scheduler; publishing it again mends it")
        with requires_extra("publish"):
            from fragidx.maintenance import published
        return published.verify(address, progress)
    if is_partitioned(folder):
        executor = open_executor(scheduler, folder)
        with closing(executor) if executor else nullcontext():
            if should_repair:
                return repair_partitioned(folder, executor, DEFAULT_MEMORY, PATIENCE, progress)
            return verify_partitioned(folder, executor, progress)
    refuse_scheduler(scheduler, folder, False)
    if should_repair:
        check_is_no_partition(folder)
        return repair(folder, DEFAULT_MEMORY, PATIENCE, progress)
    return verify(folder, progress)


def back_up_index(reader: WritableReader, destination: str) -> None:
    """Copies the last commit of an index to a new folder."""
    if isinstance(reader, PartitionedReader):
        back_up_partitioned(reader.refreshed(), destination)
    else:
        back_up(reader.name, destination)
