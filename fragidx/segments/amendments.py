"""How a segment changes the versions of older ones, whose files never change.

    amendments = (segment:i64 slot:i64 begin:i64 end:i64)*

An *amendment* gives a version new times, when a later capture ends, moves or replaces it. An end before the
begin deletes the version. The slot has 2**32 added if the version now covers times that it did not.
`apply_amendments` in versions.py applies them when a snapshot is opened.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fragidx.segments.container import Container

DELETED = (1, 0)  # the begin and the end that delete a version
_WIDENS = 1 << 32


class AmendmentRow(NamedTuple):
    """The new times of one version."""

    segment: int  # the number of the segment that has it
    slot: int
    begin: int
    end: int
    widens: bool  # it now covers times that its segment's shards do not know of

    def stored(self) -> tuple[int, int, int, int]:
        """The four numbers that the section holds."""
        return self.segment, self.slot + _WIDENS if self.widens else self.slot, self.begin, self.end


def read_amendments(container: Container) -> Iterator[AmendmentRow]:
    numbers = iter(container.read("amendments").cast("q"))
    for segment, slot, begin, end in zip(numbers, numbers, numbers, numbers, strict=True):
        yield AmendmentRow(segment, slot % _WIDENS, begin, end, slot >= _WIDENS)
