"""The first-parent history of a repository as captures: one for each file that a commit changes."""

import os
from contextlib import closing
from functools import partial

from fragidx.errors import SourceError
from fragidx.sources.context import SourceContext
from fragidx.sources.file_ids import prefix_for
from fragidx.sources.git.bookmark import GitBookmark
from fragidx.sources.git.changes import ChangeFinder, CommitChanges
from fragidx.sources.git.contents import CommitReading, ContentReader, not_fetched
from fragidx.sources.git.progress import AS_SOURCE, WITH_OCR, ReadingProgress, bookmark_key
from fragidx.sources.git.replay import Replay, plan_replay
from fragidx.sources.git.repository import Commit, Repository, TreeDiff
from fragidx.sources.items import Callback, Items, Note, Skipped, Unchanged
from fragidx.values import Problem

_SHALLOW = (
    "shallow clone: its history is cut, so older text is dated from the cut; run `git fetch --unshallow`, and add again"
)
_REWRITTEN = "history that was rewritten or switched; it carries on from the last commit read"


def read_repository(path: str, context: SourceContext) -> Items:
    """The items of the commits that the index lacks, or has only in part."""
    return read_history(Repository(path), context, os.path.realpath(path).removesuffix("/.git"))


def read_history(repository: Repository, context: SourceContext, location: str, prefix: str | None = None) -> Items:
    """As `read_repository`. If git fails midway, what was read before stands.

    The ids start with `prefix`, or else with the name that the index has for the path `location`.
    """
    with closing(repository):
        ref = context.options.ref or "HEAD"
        tip = repository.resolve(ref)
        if tip is None:
            lack = f"no branch, tag or commit {ref!r}" if context.options.ref else "no commits"
            fact = f"has {lack}" + ("; --format folder adds its files as they are" if os.path.isdir(location) else "")
            raise SourceError(f"{repository.name} {fact}", source=repository.name, cause=f"it {fact}")
        if prefix is None:
            prefix = prefix_for(context, location, partial(_had_prefix, repository, context))
        history = _HistoryReader(repository, context, prefix, tip)
        try:
            yield from history.read()
        except SourceError as error:
            yield Problem(repository.name, "", error.cause)


def _had_prefix(repository: Repository, context: SourceContext, prefix: str) -> bool:
    """Whether a repository was added under a prefix before it was moved: it has that one's last commit."""
    bookmark = GitBookmark.recall(context.source_state, bookmark_key(context, prefix))
    return bool(bookmark and repository.resolve(bookmark.commit))


class _HistoryReader:
    """Reads again the commits that were read in part, and then the new ones.

    Making one raises SourceError if they cannot be added.
    """

    def __init__(self, repository: Repository, context: SourceContext, prefix: str, tip: str) -> None:
        self._repository, self._context, self._tip = repository, context, tip
        self._progress = progress = ReadingProgress(context, prefix)
        self._contents = ContentReader(
            context, repository.name, prefix, progress.mode != AS_SOURCE, progress.mode == WITH_OCR
        )
        self._finder = ChangeFinder(repository, context, self._contents.known_paths)
        ref = context.options.ref or "HEAD"
        last = progress.last or GitBookmark(ref=ref)
        self._new = self._commits_after(last)
        if self._new and last.commit not in ("", self._new[0].parent) and last.ref != ref:
            fact = "has parted from the history that is indexed; add it with a --name"
            raise SourceError(f"{ref} of {repository.name} {fact}", source=repository.name, cause=f"{ref} {fact}")
        self._last = last._replace(ref=ref)
        # With other options, or in a copy of another index, there are captures and no bookmark.
        self._is_unmarked = not progress.last and next(self._contents.known_paths(), None) is not None
        self._replay = replay = plan_replay(repository, progress, self._last, tip, self._new)
        if progress.mode != progress.earlier_mode and (progress.last or self._is_unmarked):
            if context.remote:
                raise progress.refusal_of_mode(repository.name, "a push cannot replace what the server has")
            if replay and (replay.start.root or not replay.may_move):
                raise progress.refusal_of_mode(repository.name, "not all the commits that were read are in its history")
        self._bookmark = replay.start if replay else self._last  # reading runs ahead, so this may not be indexed yet
        self._base = self._bookmark.commit  # the last commit whose trees could be read
        self._captures, self._is_complete = self._bookmark.captures, True  # up to the last commit that is indexed
        is_kept = not replay or replay.only is not None
        self._complete = (progress.complete if is_kept else None) or self._bookmark
        self._unfinished: dict[str, int] = {}
        self._reported: set[Skipped] = set()  # so that a submodule is named once, and not for each commit

    def _commits_after(self, bookmark: GitBookmark) -> list[Commit]:
        if not bookmark.commit:
            return self._repository.commits(self._tip)
        if self._repository.resolve(bookmark.commit):
            return self._repository.commits(self._tip, f"^{bookmark.commit}")
        # The history was rewritten and the bookmark's commit is gone, so only times can tell what is new.
        commits = self._repository.commits(self._tip)
        return [commit for commit in commits if commit.time > (bookmark.time or 0)] or commits[-1:]

    def read(self) -> Items:
        context, progress, replay, name = self._context, self._progress, self._replay, self._repository.name
        if progress.mode != AS_SOURCE and not context.options.as_text:
            yield Note("repository that was first read with --as-text, and so is read with it again", name)
        if progress.mode != progress.earlier_mode and replay:
            yield Note("repository whose documents are read again as text, which replaces what the index had", name)
        progress.save_mode()
        yield Unchanged(self._bookmark.captures)
        context.total, context.unit = len(replay.commits if replay else ()) + len(self._new), "commit"
        with closing(self._finder):
            if replay:
                yield from self._read_commits(replay.commits, replay)
                self._end_replay(replay)
                yield Callback(self._contents.forget_states)  # a rewritten history may have left other files
                yield Callback(partial(self._save_replay, self._bookmark, replay))
            yield from self._read_commits(self._new, None)
        yield Callback(lambda: progress.save_unfinished(self._bookmark.commit, self._unfinished))
        if any(map(self._repository.is_cut_at, (self._bookmark.root, *progress.cuts))):
            yield Note(_SHALLOW, name)

    def _end_replay(self, replay: Replay) -> None:
        """Goes on from the last commit that was read before. It keeps its place if the history was rewritten."""
        if not replay.may_move:
            if self._bookmark.commit != self._last.commit:
                self._base = self._last.commit
            root = self._bookmark.root or self._last.root
            self._bookmark = self._last._replace(root=root, rank=max(self._last.rank, self._bookmark.rank))
        self._bookmark = self._bookmark._replace(ref=self._last.ref)

    def _save_replay(self, bookmark: GitBookmark, replay: Replay) -> None:
        """The cuts that have gone stay on record until now, so that a replay which is interrupted starts again."""
        joined = {commit.id for commit in replay.commits if commit.parent}
        self._progress.cuts[:] = [cut for cut in self._progress.cuts if cut not in joined]
        self._progress.save_breaks()
        if self._is_complete:
            self._complete = bookmark._replace(captures=self._captures)
        self._save(bookmark)

    def _read_commits(self, commits: list[Commit], replay: Replay | None) -> Items:
        only = replay.only if replay else None
        wanted = commits if only is None else [commit for commit in commits if commit.id in only]
        if wanted:
            self._repository.note_missing(wanted[-1].id, *([f"^{wanted[0].parent}"] if wanted[0].parent else []))
        with closing(self._repository.diffs(wanted)) as diffs:
            for commit in commits:
                if only is None or commit.id in only:
                    yield from self._read_commit(commit, next(diffs), replay)
                else:
                    self._bookmark = self._bookmark.moved_to(commit, self._bookmark.time_for(commit))
                    self._base = commit.id
                    yield Callback(self._contents.forget_states)
                self._context.done += 1

    def _read_commit(self, commit: Commit, diff: TreeDiff | None, replay: Replay | None) -> Items:
        repository = self._repository
        is_break = self._bookmark.commit not in ("", commit.parent)
        is_cut = not commit.parent and repository.is_cut_at(commit.id)
        if is_break and not is_cut:
            yield Note(_REWRITTEN, commit.id)
        changes = self._changes(commit, diff, is_break or (is_cut and bool(replay and replay.start.root)))
        time = self._bookmark.time_for(commit)
        self._bookmark = self._bookmark.moved_to(commit, time)
        reading = CommitReading(commit.id, time, self._bookmark.rank, is_repeated=bool(replay) or self._is_unmarked)
        if replay:
            reading.may_move, reading.trusts_texts = replay.may_move, replay.trusts_texts
            pushed = self._progress.pushed_in_format_1
            reading.keeps_pointers = bool(pushed and time <= (pushed.time or 0))
        if changes is None:
            reading.is_complete = False
            if repository.is_partial:
                yield Skipped(f"commit with folders {not_fetched(repository)}", commit.id)
            else:
                yield Problem(repository.name, f"commit {commit.id[:12]}", "the repository lacks one of its trees")
        else:
            self._base, reading.is_complete = commit.id, changes.is_complete
            yield from (skipped for skipped in changes.skipped if skipped not in self._reported)
            self._reported.update(changes.skipped)
            for change in changes.files.values():
                yield from self._contents.read(change, reading)
            yield from self._track_whole_trees(changes, reading, is_cut, is_break)
        yield Callback(partial(self._finish, reading, self._bookmark, replay))

    def _changes(self, commit: Commit, diff: TreeDiff | None, is_break: bool) -> CommitChanges | None:
        """What has changed since the last commit that could be read, or None if this one cannot."""
        if diff and not is_break and self._base == commit.parent:
            return self._finder.of_diff(diff)
        tree = self._repository.tree(commit.id)
        return None if tree is None else self._finder.of_tree(tree, diff)

    def _track_whole_trees(self, changes: CommitChanges, reading: CommitReading, is_cut: bool, is_break: bool) -> Items:
        """Notes a commit that gives captures of files it did not change, and takes those back once that is known."""
        progress, commit = self._progress, reading.commit
        if is_cut or changes.has_whole_tree:
            commits = progress.cuts if is_cut else progress.rewrites if is_break else progress.gaps
            if commit not in commits:
                commits.append(commit)
                yield Callback(progress.save_breaks)
        elif reading.is_repeated and commit in (self._last.root, *progress.cuts, *progress.gaps):
            for path in self._contents.known_paths():
                if path not in changes.files:
                    yield from self._contents.withdraw(path, reading)
            yield Callback(partial(self._close_gap, commit))

    def _close_gap(self, commit: str) -> None:
        progress = self._progress
        progress.gaps[:] = [gap for gap in progress.gaps if gap != commit]
        progress.save_breaks()

    def _finish(self, reading: CommitReading, bookmark: GitBookmark, replay: Replay | None) -> None:
        """Records a commit whose items are all in the index."""
        if not reading.is_complete or reading.commit in self._progress.gaps:
            self._unfinished[reading.commit] = reading.captures
        self._captures += reading.captures
        self._is_complete &= reading.is_complete
        if self._is_complete and not (replay and replay.only is not None):  # or the captures so far are not known
            self._complete = bookmark._replace(captures=self._captures)
        if not replay:  # one that is interrupted starts again
            self._save(bookmark)

    def _save(self, bookmark: GitBookmark) -> None:
        self._progress.save_complete(self._complete)
        self._progress.save_last(bookmark._replace(captures=self._captures))
