"""The first-parent history of a repository as captures: one for each file that a commit changes."""

import os
from functools import partial

from fragidx.errors import SourceError, UsageError
from fragidx.extract.extracted import BINARY
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, Entry, make_entry
from fragidx.sources.file_ids import id_in, prefix_for
from fragidx.sources.git.bookmark import GitBookmark
from fragidx.sources.git.repository import Blob, BlobReader, Commit, FileChange, Repository
from fragidx.sources.items import LEFT_OUT, Callback, Items, Note, Skipped, Unchanged
from fragidx.text.charsets import decode, evident_encoding, is_binary
from fragidx.values import Problem


def read_repository(path: str, context: SourceContext) -> Items:
    """The items of the commits that the index lacks. If git fails midway, what was read before stands."""
    history = _HistoryReader(path, context)
    try:
        yield from history.read()
    except SourceError as error:
        yield Problem(path, "", error.cause)
    except (BrokenPipeError, ValueError):
        yield Problem(path, "", "git stopped early; run git fsck")


class _HistoryReader:
    """Reads the commits after a repository's bookmark. Making one raises SourceError if they cannot be added."""

    def __init__(self, path: str, context: SourceContext) -> None:
        self._context = context
        self._repository = Repository(path)
        ref = context.options.ref or "HEAD"
        tip = self._repository.resolve(ref)
        if tip is None:
            lack = f"no branch, tag or commit {ref!r}" if context.options.ref else "no commits"
            fact = f"has {lack}; --format folder adds its files as they are"
            raise SourceError(f"{path} {fact}", source=path, cause=f"it {fact}")
        self._prefix = prefix_for(context, os.path.realpath(path).removesuffix("/.git"), self._had_prefix)
        self._collection = context.source_state.collection(f"ids of {self._prefix}")
        self._key = self._key_for(self._prefix)
        if context.remote:
            context.remote.recall_repository(self._prefix, self._key, context.source_state)
        bookmark = GitBookmark.recall(context.source_state, self._key)
        if not bookmark or self._repository.resolve(f"{bookmark.root}^"):  # a shallow clone was deepened
            bookmark = GitBookmark(ref=ref)
        self._commits = self._commits_after(bookmark, tip)
        if self._commits and bookmark.commit not in ("", self._commits[0].parent) and bookmark.ref != ref:
            fact = "has parted from the history that is indexed; add it with a --name"
            raise SourceError(f"{ref} of {path} {fact}", source=path, cause=f"{ref} {fact}")
        self._bookmark = bookmark._replace(ref=ref)

    def _key_for(self, prefix: str) -> str:
        return f"commits of {prefix} {self._context.options.fingerprint()}"

    def _had_prefix(self, prefix: str) -> bool:
        """Whether this repository was added under a prefix before it was moved: it has that one's last commit."""
        bookmark = GitBookmark.recall(self._context.source_state, self._key_for(prefix))
        return bool(bookmark and self._repository.resolve(bookmark.commit))

    def _commits_after(self, bookmark: GitBookmark, tip: str) -> list[Commit]:
        if not bookmark.commit:
            return self._repository.commits(tip)
        if self._repository.resolve(bookmark.commit):
            return self._repository.commits(tip, f"^{bookmark.commit}")
        # The history was rewritten and the bookmark's commit is gone, so only times can tell what is new.
        commits = self._repository.commits(tip)
        return [commit for commit in commits if commit.time > (bookmark.time or 0)] or commits[-1:]

    def read(self) -> Items:
        context, commits = self._context, self._commits
        yield Unchanged(self._bookmark.captures)
        if not commits:
            return
        context.total, context.unit = len(commits), "commit"
        with self._repository.blob_reader() as blobs:
            for commit, changes in zip(commits, self._repository.changes(commits), strict=True):
                if self._bookmark.commit not in ("", commit.parent):
                    yield Note(
                        "history that was rewritten or switched; it carries on from the last commit read", commit.id
                    )
                    changes = self._whole_tree(commit)
                time = self._bookmark.time_for(commit)
                self._bookmark = self._bookmark.moved_to(commit, time)
                captures = self._bookmark.captures
                for change in changes:
                    for item in self._read_change(change, time, blobs):
                        captures += isinstance(item, Entry)
                        yield item
                context.done += 1
                self._bookmark = self._bookmark._replace(captures=captures)
                yield Callback(partial(context.source_state.remember, self._key, self._bookmark.to_json()))

    def _whole_tree(self, commit: Commit) -> list[FileChange]:
        """Every file of a commit as a change, and every other file that the index knows as a deletion."""
        known = dict.fromkeys(self._context.source_state.members(self._collection), b"")
        return [FileChange(path, blob) for path, blob in (known | self._repository.tree(commit)).items()]

    def _read_change(self, change: FileChange, time: int, blobs: BlobReader) -> Items:
        """The capture of one file in the bookmark's commit. A file that has become binary counts as deleted."""
        context, path, commit, rank = self._context, change.path, self._bookmark.commit, self._bookmark.rank
        if not context.options.wants(path):
            yield Skipped(LEFT_OUT, path)
            return
        id = id_in(context, self._prefix, path)
        blob = blobs.read(change.blob) if change.blob else None
        if blob is None or _is_binary(blob):
            if blob:
                yield Skipped(BINARY.reason, path)
            if context.source_state.member(self._collection, path):
                yield make_entry(id, time, None, {"commit": commit}, rank)
            return
        try:
            if blob.size is None:
                raise UsageError("the repository lacks its content")
            if blob.size > LARGEST_TEXT:
                raise UsageError(TOO_LARGE)
            entry = make_entry(id, time, decode(blob.data, [context.options.encoding]).text, {"commit": commit}, rank)
        except UsageError as error:
            yield Problem(self._repository.path, f"{path:.200} in commit {commit[:12]}", str(error))
            return
        if not context.is_forgotten(id, time):
            context.source_state.set_member(self._collection, path)
        yield entry


def _is_binary(blob: Blob) -> bool:
    """Like git, this takes one zero byte near the start as a sign, unless the file is UTF-16 or UTF-32."""
    return is_binary(blob.data) or (b"\0" in blob.data[:8000] and not evident_encoding(blob.data))
