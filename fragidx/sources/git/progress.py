"""What an index remembers of reading a repository, besides the last commit that was read."""

import re
from collections.abc import Sequence

from fragidx.errors import SourceError
from fragidx.json_types import Json
from fragidx.sources.context import SourceContext
from fragidx.sources.git.bookmark import GitBookmark
from fragidx.sources.notes import are_counts, malformed_note

AS_SOURCE, AS_TEXT, WITH_OCR = MODES = ("as source", "as text", "with ocr")  # each reads more than the one before


def bookmark_key(context: SourceContext, prefix: str) -> str:
    return f"commits of {prefix} {context.options.fingerprint()}"


class ReadingProgress:
    """The notes about one repository.

    `last` is the last commit that was read. `complete` is the last one up to which nothing was left unread in this
    `mode`; an index of format 1 has none. Both are bookmarks, which is all that a server keeps for a push.

    Three kinds of commit were read as whole trees: `cuts`, whose parents a shallow clone lacked; `gaps`, where a tree
    before them was missing; and `rewrites`, which do not follow the commit that was read before. `unfinished` has the
    commits that are worth another look, if those are known, with the number of captures that each gave.
    """

    def __init__(self, context: SourceContext, prefix: str) -> None:
        self._context, self._prefix, self._key = context, prefix, bookmark_key(context, prefix)
        self.last = self._recall(self._key)
        self.earlier_mode = next((mode for mode in MODES[:0:-1] if self._has_mode(mode)), AS_SOURCE)
        asked = (WITH_OCR if context.options.ocr else AS_TEXT) if context.options.as_text else AS_SOURCE
        if context.options.ocr and self.earlier_mode == AS_TEXT:
            asked = WITH_OCR
        self.mode = max(asked, self.earlier_mode, key=MODES.index)
        self.complete = self._recall(self._complete_key)
        self.cuts, self.gaps, self.rewrites = map(self._recall_commits, ("cuts", "gaps", "rewrites"))
        self.unfinished = self._recall_unfinished()
        self.pushed_in_format_1 = self._recall_format_1() if context.remote else None

    def _recall_format_1(self) -> GitBookmark | None:
        """The last commit that format 1 pushed. A server cannot replace what that read wrongly."""
        bookmark = self._recall(key := f"{self._key} in format 1")
        if not bookmark and self.last and not self.complete:
            self._context.source_state.remember(key, (bookmark := self.last).to_json())
        return bookmark

    @property
    def _complete_key(self) -> str:
        return f"{self._key} complete {self.mode}"

    def _recall(self, key: str) -> GitBookmark | None:
        if self._context.remote:
            self._context.remote.recall_repository(self._prefix, key, self._context.source_state)
        return GitBookmark.recall(self._context.source_state, key)

    def _mode_key(self, mode: str) -> str:
        """A server takes only keys that start with "commits of", and `lift` drops those from an index."""
        return f"{'commits' if self._context.remote else 'files'} of {self._prefix} {mode}"

    def _has_mode(self, mode: str) -> bool:
        return self._recall(self._mode_key(mode)) is not None

    def _recall_commits(self, kind: str) -> list[str]:
        note = self._context.source_state.recall(key := f"{self._key} {kind}") or []
        if isinstance(note, str) or not isinstance(note, Sequence):
            raise malformed_note(key)
        commits = [commit for commit in note if isinstance(commit, str) and re.fullmatch("[0-9a-f]+", commit)]
        if len(commits) < len(note):
            raise malformed_note(key)
        return commits

    def _recall_unfinished(self) -> dict[str, int] | None:
        """The list is written once, at the end of a run, so that of an interrupted run is out of date."""
        match self._context.source_state.recall(key := f"{self._complete_key} unfinished"):
            case None:
                return None
            case {"last": str(last), "commits": {**commits}}:
                counts = {str(commit): count for commit, count in commits.items() if isinstance(count, int)}
                if len(counts) == len(commits) and are_counts(*counts.values()):
                    return counts if self.last and last == self.last.commit else None
        raise malformed_note(key)

    def refusal_of_mode(self, source: str, obstacle: str) -> SourceError:
        option = "--as-text" if self.earlier_mode == AS_SOURCE else "--ocr"
        fact = f"was added without {option}, and {obstacle}; add it to a new index, or with another --name"
        return SourceError(f"{source} {fact}", source=source, cause=f"it {fact}")

    def save_mode(self) -> None:
        if self.mode != self.earlier_mode:
            self._context.source_state.remember(self._mode_key(self.mode), GitBookmark().to_json())

    def save_last(self, bookmark: GitBookmark) -> None:
        self._context.source_state.remember(self._key, bookmark.to_json())

    def save_complete(self, bookmark: GitBookmark) -> None:
        self._context.source_state.remember(self._complete_key, bookmark.to_json())

    def save_unfinished(self, last: str, commits: dict[str, int]) -> None:
        note: Json = {"last": last, "commits": commits} if commits else None
        self._context.source_state.remember(f"{self._complete_key} unfinished", note)

    def save_breaks(self) -> None:
        for kind, commits in (("cuts", self.cuts), ("gaps", self.gaps), ("rewrites", self.rewrites)):
            note: Json = list(commits) or None
            self._context.source_state.remember(f"{self._key} {kind}", note)
