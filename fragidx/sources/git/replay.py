"""Decides which of the commits that an index has are read again, because the first reading was incomplete."""

from collections.abc import Collection
from typing import NamedTuple

from fragidx.sources.git.bookmark import GitBookmark
from fragidx.sources.git.progress import ReadingProgress
from fragidx.sources.git.repository import Commit, Repository


class Replay(NamedTuple):
    """A stretch of history that ends at the last commit that was read."""

    start: GitBookmark  # the state before it. Its `captures` are all those that are not read again.
    commits: list[Commit]
    may_move: bool = False  # the history was never rewritten, so it alone decides their times and ranks
    trusts_texts: bool = False  # the captures that the index has of them have the right texts
    only: Collection[str] | None = None  # the commits among them to read, if not all


def plan_replay(
    repository: Repository, progress: ReadingProgress, last: GitBookmark, tip: str, new: list[Commit]
) -> Replay | None:
    """`new` are the commits between `last` and `tip`."""
    if not last.commit:
        return None
    joined = set(filter(repository.has_parent, {last.root, *progress.cuts}))
    complete = progress.complete
    is_complete = complete and complete.commit == last.commit
    if is_complete and not joined:
        return None
    if repository.resolve(last.commit):
        commits = repository.commits(last.commit)
    else:
        unread = set(new)
        commits = [commit for commit in repository.commits(tip) if commit not in unread]
    ids = [commit.id for commit in commits]
    is_deepened = not joined.isdisjoint(ids)
    if is_complete and not is_deepened:
        return None
    has_root = last.root in ids
    # Format 1 noted no rewrites, but they leave the index with more commits than the history has.
    adds_up = bool(progress.cuts) or (has_root and len(ids) - ids.index(last.root) == last.rank)
    is_linear = ids[-1:] == [last.commit] and adds_up and not progress.rewrites
    # If the clone is now cut after the first commit that was read, these have to rank after those before the cut.
    start = GitBookmark(ref=last.ref) if has_root else GitBookmark(root=last.root, ref=last.ref, rank=last.rank)
    whole = Replay(start, commits, is_linear, trusts_texts=complete is not None)
    if is_deepened or complete is None:
        return whole
    if complete.commit in ids:
        replay = whole._replace(start=complete, commits=commits[ids.index(complete.commit) + 1 :])
    elif has_root and not complete.commit:
        replay = whole
    else:
        return whole
    if progress.unfinished is None:
        return replay
    finished = max(last.captures - sum(progress.unfinished.values()), 0)
    return replay._replace(start=replay.start._replace(captures=finished), only=progress.unfinished)
