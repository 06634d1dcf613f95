"""Shows a change: the passage that matched on one side of it, and the same place in the text on the other."""

from collections.abc import Sequence
from typing import NamedTuple

from fragidx.history.alignment import Layout, common
from fragidx.search.query import TermSequence
from fragidx.search.snippets import Snippet, make_snippet
from fragidx.segments.snapshot import Snapshot, VersionRef


def counterpart(snapshot: Snapshot, version: VersionRef, snippet: Snippet, other: VersionRef, rules: int) -> Snippet:
    """The passage of another version that stands where a snippet stands in its own."""
    own_layout, other_layout = Layout.of(snapshot, version), Layout.of(snapshot, other)
    text, other_text = snapshot.text(version), "".join(other_layout.pieces)
    start, end = (len(text[:at].decode("utf-8", "surrogatepass")) for at in (snippet.start, snippet.end))
    shared = common(own_layout, other_layout)
    first = max((min(s.new + start - s.old, s.new + s.size) for s in shared if s.old <= start), default=0)
    last = min(max(s.new + end - s.old, s.new) for s in shared if s.old + s.size >= end)
    first, last = (len(other_text[:at].encode("utf-8", "surrogatepass")) for at in (first, last))
    return make_snippet(snapshot.text(other), (), rules, (first, last))


class ChangePassages(NamedTuple):
    """Either is None if the document did not exist on that side."""

    matching: Snippet | None
    other: Snippet | None


def change_passages(
    snapshot: Snapshot,
    matching: VersionRef | None,
    other: VersionRef | None,
    sought: Sequence[TermSequence],
    rules: int,
) -> ChangePassages:
    if matching is None:
        return ChangePassages(None, None)
    snippet = make_snippet(snapshot.text(matching), sought, rules)
    return ChangePassages(snippet, counterpart(snapshot, matching, snippet, other, rules) if other else None)
