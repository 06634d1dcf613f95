"""Reads commits, trees and blobs from a git repository, by running git's plumbing commands."""

import os
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import IO, NamedTuple

from fragidx.catalog.source_state import printable
from fragidx.errors import SourceError
from fragidx.sources.entries import LARGEST_TEXT

FILE, LINK, SUBMODULE = "file", "link", "submodule"

_KINDS = {b"100": FILE, b"120": LINK, b"160": SUBMODULE}  # by the start of a mode
# A hook or an alias sets these for its own repository.
_LOCAL_VARIABLES = ("GIT_DIR", "GIT_WORK", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_INDEX_FILE")
# An empty list of protocols outranks all configuration, and also stops a git that does not know the first variable.
_OFFLINE = {"GIT_NO_LAZY_FETCH": "1", "GIT_ALLOW_PROTOCOL": "", "GIT_TERMINAL_PROMPT": "0"}
_DIFF = ("diff-tree", "--stdin", "--always", "--root", "-r", "-z", "--no-abbrev", "--ignore-submodules=none")
_SIMILAR_FILES = ("-M", "-l3000")  # the cost is the product of the files that a commit adds and deletes
_EQUAL_FILES = ("-M100%",)  # it needs no content


class Commit(NamedTuple):
    id: str
    parent: str  # the first one; empty for a root commit, and where a shallow clone is cut
    time: int  # the committer's


class TreeEntry(NamedTuple):
    kind: str  # FILE, LINK or SUBMODULE
    name: str  # of the blob, or of the submodule's commit


class PathChange(NamedTuple):
    """What became of a path. Either side is None if nothing was there."""

    path: str
    old: TreeEntry | None
    new: TreeEntry | None
    old_path: str  # differs from `path` after a rename


class TreeDiff(NamedTuple):
    changes: list[PathChange]
    has_all_renames: bool = True  # finding a rename with edits takes both contents, which may be missing


class Blob(NamedTuple):
    data: bytes  # only its start, if it has more than LARGEST_TEXT bytes
    size: int


def is_repository(path: str) -> bool:
    """Whether a folder is the top of a working tree, or a bare repository."""
    is_bare = all(os.path.exists(os.path.join(path, name)) for name in ("HEAD", "objects", "refs"))
    return is_bare or os.path.exists(os.path.join(path, ".git"))


class Repository:
    """A repository on disk. git never fetches or prompts for it, and a command that fails raises SourceError.

    `name` is what the user knows it by, if that is not its path. Call `close` after reading objects.
    """

    def __init__(self, path: str, name: str | None = None) -> None:
        self.path, self.name = path, name or path
        self._missing: frozenset[str] = frozenset()
        self._processes = ExitStack()
        self._cat_file: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        self._cat_file = None
        with suppress(SourceError, BrokenPipeError):  # what it could not read has been reported
            self._processes.close()

    @contextmanager
    def _run(self, *arguments: str, stdin: int | IO[bytes] = subprocess.DEVNULL) -> Iterator[subprocess.Popen[bytes]]:
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_LOCAL_VARIABLES)}
        environment |= _OFFLINE | {"GIT_FLUSH": "1"}
        if not os.path.exists(os.path.join(self.path, ".git")) and is_repository(self.path):
            # The clone of a removed submodule names a working tree that is gone, and git would refuse to start.
            environment |= {"GIT_DIR": ".", "GIT_WORK_TREE": "."}
        command = ["git", "-C", self.path, "-c", "core.fsmonitor=false", *arguments]
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=errors, env=environment)
            except FileNotFoundError:
                fact = "is a git repository, and git is not installed"
                raise SourceError(f"{self.name} {fact}", source=self.name, cause=f"it {fact}") from None
            with process:
                try:
                    yield process
                except BaseException:
                    process.kill()
                    raise
            if process.returncode:
                errors.seek(0)
                said = " ".join(errors.read(500).decode(errors="replace").split()).removeprefix("fatal: ")
                said = said or "no such commit"
                message = f"git cannot read {self.name}: {said}"
                raise SourceError(message, source=self.name, cause=f"git cannot read it: {said}")

    def run(self, *arguments: str) -> bytes:
        """The output of a git command."""
        with self._run(*arguments) as process:
            return process.communicate()[0]

    def _line(self, *arguments: str) -> str:
        return os.fsdecode(self.run(*arguments).removesuffix(b"\n"))

    @cached_property
    def own_folder(self) -> str:
        """git's folder for this working tree."""
        return os.path.join(self.path, self._line("rev-parse", "--git-dir"))

    @cached_property
    def common_folder(self) -> str:
        """git's folder for what all working trees share."""
        return os.path.join(self.path, self._line("rev-parse", "--git-common-dir"))

    def setting(self, name: str, default: str) -> str:
        return self._line("config", "--default", default, "--get", name)

    @cached_property
    def is_partial(self) -> bool:
        """Whether it was cloned with a filter, so that a missing object is no damage."""
        try:
            return any(name.endswith(".promisor") for name in os.listdir(f"{self.common_folder}/objects/pack"))
        except OSError:
            return False

    def resolve(self, ref: str) -> str | None:
        """The id of the commit that a branch, a tag or any other revision names, or None if there is none."""
        try:
            return self._line("rev-parse", "--quiet", "--verify", "--end-of-options", f"{ref}^{{commit}}")
        except SourceError:
            self.run("rev-parse", "--git-dir")  # raises if the fault is the repository's
            return None

    def commits(self, *revisions: str) -> list[Commit]:
        """The first-parent history of the revisions, as `git rev-list` takes them, oldest first."""
        lines = self.run("rev-list", "--first-parent", "--reverse", "--timestamp", "--parents", *revisions, "--")
        rows = (line.split() for line in lines.decode().splitlines())
        return [Commit(id, parents[0] if parents else "", int(time) * 10**6) for time, id, *parents in rows]

    def has_parent(self, commit: str) -> bool:
        """Whether this clone has a commit and its first parent."""
        return self.read(f"{commit}^") is not None

    def is_cut_at(self, commit: str) -> bool:
        """Whether a commit has a parent that this clone lacks."""
        found = self.read(commit)
        return bool(found and b"\nparent " in found.data.partition(b"\n\n")[0] and not self.has_parent(commit))

    def note_missing(self, *revisions: str) -> None:
        """Lists what a partial clone lacks of these commits. git exits when it is asked for any, which is slow."""
        if self.is_partial:
            lines = self.run("rev-list", "--first-parent", "--objects", "--missing=print", "--quiet", *revisions, "--")
            self._missing = frozenset(line[1:] for line in lines.decode().split() if line.startswith("?"))

    def _lacks_top_tree(self, commit: str) -> bool:
        found = self.read(commit) if self._missing and commit else None
        return bool(found and found.data.split(maxsplit=2)[1].decode() in self._missing)

    def diffs(self, commits: list[Commit]) -> Generator[TreeDiff | None, None, None]:
        """How each commit differs from its `parent`, or None if a tree of either cannot be read."""
        with tempfile.TemporaryFile(buffering=0) as wanted:
            offsets = [0]
            for commit in commits:
                offsets.append(offsets[-1] + wanted.write(f"{commit.id} {commit.parent}".strip().encode() + b"\n"))
            done = 0
            while done < len(commits):
                if self._lacks_top_tree(commits[done].id) or self._lacks_top_tree(commits[done].parent):
                    yield None
                else:
                    wanted.seek(offsets[done])
                    for changes in self._diff_until_failure(wanted, _SIMILAR_FILES):
                        done += 1
                        yield TreeDiff(changes)
                    if done == len(commits):
                        return
                    yield self._diff_without_contents(commits[done])
                done += 1

    def _diff_without_contents(self, commit: Commit) -> TreeDiff | None:
        with tempfile.TemporaryFile(buffering=0) as wanted:
            wanted.write(f"{commit.id} {commit.parent}".strip().encode() + b"\n")
            wanted.seek(0)
            found = list(self._diff_until_failure(wanted, _EQUAL_FILES))
        return TreeDiff(found[0], has_all_renames=False) if found else None

    def _diff_until_failure(self, wanted: IO[bytes], flags: tuple[str, ...]) -> Iterator[list[PathChange]]:
        """git prints a commit only once it has all of its changes, and exits at the first object that it lacks."""
        found: list[PathChange] | None = None
        try:
            with self._run(*_DIFF, *flags, stdin=wanted) as process:
                assert process.stdout
                fields = _split_at_nul(process.stdout)
                for field in fields:
                    if field.startswith(b":") and found is not None:
                        found.append(_parse_change(field, fields))
                        continue
                    if found is not None:  # the field is the id of the next commit
                        yield found
                    found = []
        except SourceError:
            if process.returncode < 0:  # it was killed, perhaps in the middle of a commit
                raise
        if found is not None:
            yield found

    def diff(self, old: str, new: str) -> TreeDiff | None:
        """How two commits differ, or None if a tree of either cannot be read."""
        (found,) = self.diffs([Commit(new, old, 0)])
        return found

    def tree(self, commit: str) -> dict[str, TreeEntry] | None:
        """Everything in a commit by its path, or None if a tree cannot be read."""
        if self._lacks_top_tree(commit):
            return None
        try:
            listing = self.run("ls-tree", "-rz", "--full-tree", commit)
        except SourceError:
            return None
        rows = (row.partition(b"\t") for row in listing.split(b"\0")[:-1])
        entries = ((_path(path), _entry(*about.split()[::2])) for about, _, path in rows)
        return {path: entry for path, entry in entries if entry}

    def read(self, name: str) -> Blob | None:
        """The content of an object, or None if the repository lacks it or cannot unpack it."""
        if name in self._missing:
            return None
        if self._cat_file is None:
            self._cat_file = self._processes.enter_context(self._run("cat-file", "--batch", stdin=subprocess.PIPE))
        requests, replies = self._cat_file.stdin, self._cat_file.stdout
        assert requests and replies
        with suppress(BrokenPipeError):
            requests.write(name.encode() + b"\n")
            requests.flush()
        header = replies.readline().split()
        if len(header) == 3:
            size = int(header[2])
            data = replies.read(size if size <= LARGEST_TEXT else 8192)
            left = size - len(data) + 1  # a line feed follows the content
            while left and (more := replies.read(min(left, 1 << 20))):
                left -= len(more)
            if not left:
                return Blob(data, size)
        if len(header) != 2:  # git has exited instead of answering "missing", so the next object needs another
            self.close()
        return None


def _path(raw: bytes) -> str:
    return printable(os.fsdecode(raw))


def _entry(mode: bytes, name: bytes) -> TreeEntry | None:
    kind = _KINDS.get(mode[:3])
    return TreeEntry(kind, name.decode()) if kind else None


def _parse_change(field: bytes, fields: Iterator[bytes]) -> PathChange:
    """Parses a record of git's raw format, whose paths are the next fields."""
    old_mode, new_mode, old_name, new_name, status = field[1:].split()
    old_path = _path(next(fields, b""))
    path = _path(next(fields, b"")) if status.startswith(b"R") else old_path
    return PathChange(path, _entry(old_mode, old_name), _entry(new_mode, new_name), old_path)


def _split_at_nul(pipe: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while data := pipe.read(1 << 16):
        *whole, rest = (rest + data).split(b"\0")
        yield from whole
