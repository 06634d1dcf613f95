"""Remembers how far a repository's history has been read, and gives each commit its time in the index."""

import re
from typing import NamedTuple

from fragidx.analysis import times
from fragidx.catalog.source_state import SourceState
from fragidx.json_types import Json
from fragidx.sources.git.repository import Commit
from fragidx.sources.notes import are_counts, malformed_note

_DAY = 86_400 * 10**6


class GitBookmark(NamedTuple):
    """The last commit that was read. The fields are the keys of the stored JSON, and the defaults mean none yet."""

    commit: str = ""
    root: str = ""  # the first commit that was read
    ref: str = ""  # what the user asked for
    time: int | None = None  # of the commit's captures
    given: int | None = None  # the commit's own time, which may be out of order
    rank: int = 0  # the number of commits read, which orders the captures of one instant
    captures: int = 0  # that they have given

    def to_json(self) -> Json:
        return self._asdict()

    @classmethod
    def recall(cls, source_state: SourceState, key: str) -> "GitBookmark | None":
        """The bookmark under a key, if there is one. Raises DamagedError if the note is anything else."""
        match source_state.recall(key):
            case None:
                return None
            case {
                "commit": str(commit),
                "root": str(root),
                "ref": str(ref),
                "time": int() | None as time,
                "given": int() | None as given,
                "rank": int(rank),
                "captures": int(captures),
            }:
                are_ids = re.fullmatch("[0-9a-f]*", commit + root)  # they reach git's command line
                is_dated = not commit if time is None else abs(time) <= times.LAST_KNOWN
                if are_ids and is_dated and are_counts(rank, captures):
                    return cls(commit, root, ref, time, given, rank, captures)
        raise malformed_note(key)

    def time_for(self, commit: Commit) -> int:
        """The time of the next commit's captures, which keeps the history in order.

        A commit that is dated before its parent, or in the future, is put just after its parent.
        """
        is_future = commit.time > times.now() + _DAY
        if self.time is None:
            return times.now() if is_future else commit.time
        if commit.time > self.time and not is_future:
            return commit.time
        return self.time if commit.time == self.given else self.time + 1

    def moved_to(self, commit: Commit, time: int) -> "GitBookmark":
        return self._replace(
            commit=commit.id, root=self.root or commit.id, time=time, given=commit.time, rank=self.rank + 1
        )
