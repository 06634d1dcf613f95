"""What a commit does to each file, with the files of its submodules in their places and both ends of each rename."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from fragidx.sources.context import SourceContext
from fragidx.sources.git.repository import SUBMODULE, PathChange, Repository, TreeDiff, TreeEntry, is_repository
from fragidx.sources.items import LEFT_OUT, Skipped
from fragidx.sources.notes import recall_string

_MOST_OPEN = 32  # clones of submodules
_NO_SUBMODULE = "submodule that is not checked out; run `git submodule update --init --recursive`, and add again"
_NO_CLONE = (
    "submodule of which no clone is here; check out a commit that has it, run `git submodule update --init`,"
    " and add again"
)
_NO_COMMIT = "submodule whose clone lacks the commit that is named for it; fetch all its history, and add again"
_OWN_SOURCE = "submodule that was added as a source of its own"


class FileChange(NamedTuple):
    path: str  # from the top of the outermost repository
    entry: TreeEntry | None  # None if it is gone
    repository: Repository  # which has its content
    renamed_from: str = ""
    renamed_to: str = ""


@dataclass
class CommitChanges:
    files: dict[str, FileChange] = field(default_factory=dict)  # by path
    skipped: list[Skipped] = field(default_factory=list)
    is_complete: bool = True  # nothing was missing that could arrive later
    has_whole_tree: bool = False  # it lists files that may not have changed, since the state before is unknown

    def put(self, change: FileChange) -> None:
        """A path can come twice where a folder becomes a submodule, or the reverse. Then the file is not gone."""
        if change.entry or change.path not in self.files:
            self.files[change.path] = change


class ChangeFinder:
    """Turns the diffs and trees of a repository into changes of files. Call `close` when their contents are read.

    `known` gives the paths that the index may have from this repository.
    """

    def __init__(self, repository: Repository, context: SourceContext, known: Callable[[], Iterable[str]]) -> None:
        self._top, self._context, self._known = repository, context, known
        self._opened: dict[str, Repository] = {}  # by folder

    def close(self) -> None:
        for repository in self._opened.values():
            repository.close()

    def of_diff(self, diff: TreeDiff) -> CommitChanges:
        found = CommitChanges()
        self._add_diff(found, self._top, "", diff)
        return found

    def of_tree(self, tree: dict[str, TreeEntry], diff: TreeDiff | None) -> CommitChanges:
        """Every file of a commit as a change, and every other file that the index knows as a deletion.

        The commit's own `diff` tells which of those are renames.
        """
        found = CommitChanges(has_whole_tree=True)
        unread = self._add_tree(found, self._top, "", tree)
        self._delete_known(found, "", unread)
        for change in diff.changes if diff else ():
            old, new = found.files.get(change.old_path), found.files.get(change.path)
            if old and new and not old.entry and new.entry:
                found.files[old.path] = old._replace(renamed_to=new.path)
                found.files[new.path] = new._replace(renamed_from=old.path)
        return found

    def _add_diff(self, found: CommitChanges, repository: Repository, folder: str, diff: TreeDiff) -> None:
        found.is_complete &= diff.has_all_renames
        for change in diff.changes:
            path, old_path, old, new = folder + change.path, folder + change.old_path, change.old, change.new
            if (old and old.kind == SUBMODULE) or (new and new.kind == SUBMODULE):
                self._add_submodule(found, PathChange(path, old, new, old_path))
            elif path == old_path:
                found.put(FileChange(path, new, repository))
            else:
                found.put(FileChange(old_path, None, repository, renamed_to=path))
                found.put(FileChange(path, new, repository, renamed_from=old_path))

    def _add_tree(
        self, found: CommitChanges, repository: Repository, folder: str, tree: dict[str, TreeEntry]
    ) -> list[str]:
        """Returns the submodules in it that were not read."""
        unread = []
        for path, entry in tree.items():
            if entry.kind == SUBMODULE:
                unread += self._add_whole_submodule(found, folder + path, entry.name)
            else:
                found.put(FileChange(folder + path, entry, repository))
        return unread

    def _delete_known(self, found: CommitChanges, folder: str, unread: list[str]) -> None:
        spared = tuple(f"{path}/" for path in unread)
        for path in self._known():
            if path.startswith(folder) and not path.startswith(spared):
                found.put(FileChange(path, None, self._top))

    def _add_submodule(self, found: CommitChanges, change: PathChange) -> None:
        """A submodule that comes, goes, moves or is set to another commit."""
        path, old, new, old_path = change
        before = old.name if old and old.kind == SUBMODULE else ""
        after = new.name if new and new.kind == SUBMODULE else ""
        if (old and not before) or (new and not after):  # it replaces a file, or the reverse
            found.put(FileChange(path, None if after else new, self._top))
        if before and after and path == old_path and not self._reason_to_leave(path):
            repository = self._holder(path, after)
            if repository and repository.read(before) and (diff := repository.diff(before, after)):
                self._add_diff(found, repository, f"{path}/", diff)
                return
        unread = self._add_whole_submodule(found, path, after) if after else []
        if not before or self._reason_to_leave(old_path):
            return
        found.has_whole_tree |= path == old_path and bool(after) and path not in unread
        listed = CommitChanges()
        if self._add_whole_submodule(listed, old_path, before):
            found.is_complete &= listed.is_complete
            self._delete_known(found, f"{old_path}/", unread)
            return
        for gone in listed.files:
            moved = found.files.get(path + gone.removeprefix(old_path)) if path != old_path else None
            if moved:
                found.put(moved._replace(renamed_from=gone))
            if not gone.startswith(tuple(f"{each}/" for each in unread)):
                found.put(FileChange(gone, None, self._top, renamed_to=moved.path if moved else ""))

    def _add_whole_submodule(self, found: CommitChanges, path: str, commit: str) -> list[str]:
        """Returns the submodules that were not read: this one, or some inside it."""
        reason = self._reason_to_leave(path)
        if not reason:
            repository = self._holder(path, commit)
            if repository and (tree := repository.tree(commit)) is not None:
                return self._add_tree(found, repository, f"{path}/", tree)
            folders = self._usual_folders(path)
            if any(map(is_repository, folders)):
                reason = _NO_COMMIT
            else:
                reason = _NO_SUBMODULE if any(map(os.path.isdir, folders)) else _NO_CLONE
            found.is_complete = False
        found.skipped.append(Skipped(reason, path))
        return [path]

    def _reason_to_leave(self, path: str) -> str | None:
        if self._context.options.excludes(path):
            return LEFT_OUT
        folder = os.path.join(os.path.realpath(self._top.path), path)
        return None if recall_string(self._context.source_state, f"name of {folder}") is None else _OWN_SOURCE

    def _usual_folders(self, path: str) -> list[str]:
        if ".." in path.split("/"):  # git refuses to check such a path out
            return []
        return [os.path.join(self._top.path, path), os.path.join(self._top.own_folder, "modules", path)]

    @cached_property
    def _module_folders(self) -> list[str]:
        """The clones that git keeps of submodules, which stay when one is moved or removed."""
        tops = {os.path.realpath(folder) for folder in (self._top.own_folder, self._top.common_folder)}
        return [clone for top in sorted(tops) for clone in _clones_in(os.path.join(top, "modules"))]

    def _holder(self, path: str, commit: str) -> Repository | None:
        """A clone that has a submodule's commit. Any will do, since the id of a commit fixes all its content."""
        for folder in (*filter(is_repository, self._usual_folders(path)), *self._module_folders):
            repository = self._open(folder)
            if repository.read(commit):
                return repository
        return None

    def _open(self, folder: str) -> Repository:
        """Each open clone has a process, so the one that was used longest ago is closed. It reopens by itself."""
        self._opened[folder] = self._opened.pop(folder) if folder in self._opened else Repository(folder)
        if len(self._opened) > _MOST_OPEN:
            list(self._opened.values())[-_MOST_OPEN - 1].close()
        return self._opened[folder]


def _clones_in(top: str) -> Iterator[str]:
    for folder, below, _ in os.walk(top):
        below.sort()
        if is_repository(folder):
            below[:] = ["modules"] if "modules" in below else []
            yield folder
