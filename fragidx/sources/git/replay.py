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
    may_move: bool = False  # the index has no other commits, so these alone decide the times and ranks
    trusts_texts: bool = False  # the captures that the index has of them have the right texts
    only: Collection[str] | None = None  # the commits among them to read, if not all
    only_renames: bool = False  # format 1 pushed them, and a server can add nothing else to its captures


def plan_replay(
    repository: Repository, progress: ReadingProgress, last: GitBookmark, tip: str, new: list[Commit], is_push: bool
) -> Replay | None:
    """`new` are the commits between `last` and `tip`."""
    if not last.commit:
        return None
    is_deepened = any(map(repository.has_parent, {last.root, *progress.cuts}))
    complete = progress.complete
    if complete and complete.commit == last.commit and not is_deepened:
        return None
    if repository.resolve(last.commit):
        commits = repository.commits(last.commit)
    else:
        unread = set(new)
        commits = [commit for commit in repository.commits(tip) if commit not in unread]
    ids = [commit.id for commit in commits]
    # A rewrite leaves the index with more commits than the history has, and a cut with fewer.
    since_root = len(ids) - ids.index(last.root) if last.root in ids else 0
    is_linear = ids[-1:] == [last.commit] and (since_root >= last.rank if progress.cuts else since_root == last.rank)
    whole = Replay(GitBookmark(ref=last.ref), commits, is_linear, trusts_texts=complete is not None)
    if is_deepened:
        return whole
    if complete is None:
        if is_push:
            return whole._replace(start=whole.start._replace(captures=last.captures), only_renames=True)
        return whole
    if complete.commit in ids:
        replay = whole._replace(start=complete, commits=commits[ids.index(complete.commit) + 1 :])
    elif complete.commit or (commits and commits[0].id != last.root):
        return whole
    else:
        replay = whole
    if progress.unfinished is None:
        return replay
    finished = max(last.captures - sum(progress.unfinished.values()), 0)
    return replay._replace(start=replay.start._replace(captures=finished), only=progress.unfinished)
