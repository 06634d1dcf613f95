"""What a partitioned index needs of a cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar, TypeVarTuple

from fragidx.backends.multi import PartitionReply, PartitionTask
from fragidx.catalog.partitions import PartitionEntry

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Executor(Protocol):
    """Other processes, which see the same folders. They may do any piece of work more than once."""

    def read(
        self, folder: str, entries: Mapping[int, PartitionEntry], task: PartitionTask[T]
    ) -> list[PartitionReply[T]]:
        """Runs a task on each of these partitions, given by number, and returns the replies in that order."""

    def run(self, function: Callable[[*Arguments], T], calls: Sequence[tuple[*Arguments]]) -> Iterator[tuple[int, T]]:
        """The position and the result of each call, as they come."""

    def size(self) -> int:
        """How many calls can run at once."""

    def close(self) -> None: ...
