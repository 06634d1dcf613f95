"""Reads commits, trees and blobs from a git repository, by running git's plumbing commands."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from fragidx.catalog.source_state import printable
from fragidx.errors import SourceError
from fragidx.sources.entries import LARGEST_TEXT

_FILE_MODES = (b"100644", b"100755", b"100664")  # so neither links nor submodules


class Commit(NamedTuple):
    id: str
    parent: str  # the first one; empty for a root commit
    time: int  # the committer's


class FileChange(NamedTuple):
    path: str
    blob: bytes  # the object name of its new content; empty if it is no longer a file


class Blob(NamedTuple):
    data: bytes  # only its start, if it has more than LARGEST_TEXT bytes
    size: int | None  # None if the repository lacks it


def is_repository(path: str) -> bool:
    """Whether a folder is the top of a working tree, or a bare repository."""
    is_bare = all(os.path.exists(os.path.join(path, name)) for name in ("HEAD", "objects", "refs"))
    return is_bare or os.path.exists(os.path.join(path, ".git"))


class BlobReader:
    """Reads blobs from one running `git cat-file --batch`."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        self._requests, self._replies = process.stdin, process.stdout

    def read(self, name: bytes) -> Blob:
        self._requests.write(name + b"\n")
        self._requests.flush()
        header = self._replies.readline().split()
        if len(header) != 3:
            return Blob(b"", None)
        size = int(header[2])
        data = self._replies.read(size if size <= LARGEST_TEXT else 8192)
        left = size - len(data) + 1  # a line feed follows the content
        while left and (more := self._replies.read(min(left, 1 << 20))):
            left -= len(more)
        return Blob(data, None if left else size)


class Repository:
    """A repository on disk. git never fetches or prompts for it, and a command that fails raises SourceError."""

    def __init__(self, path: str) -> None:
        self.path = path

    @contextmanager
    def _run(self, *arguments: str, stdin: int | IO[bytes] = subprocess.DEVNULL) -> Iterator[subprocess.Popen[bytes]]:
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("GIT_DIR", "GIT_WORK"))
        }
        environment |= {"GIT_NO_LAZY_FETCH": "1", "GIT_TERMINAL_PROMPT": "0", "GIT_FLUSH": "1"}
        command = ["git", "-C", self.path, "-c", "core.fsmonitor=false", "-c", "protocol.allow=never", *arguments]
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=errors, env=environment)
            except FileNotFoundError:
                fact = "is a git repository, and git is not installed"
                raise SourceError(f"{self.path} {fact}", source=self.path, cause=f"it {fact}") from None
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
                message = f"git cannot read {self.path}: {said}"
                raise SourceError(message, source=self.path, cause=f"git cannot read it: {said}")

    def _output(self, *arguments: str) -> bytes:
        with self._run(*arguments) as process:
            return process.communicate()[0]

    def resolve(self, ref: str) -> str | None:
        """The id of the commit that a branch, a tag or any other revision names, or None if there is none."""
        try:
            found = self._output("rev-parse", "--quiet", "--verify", "--end-of-options", f"{ref}^{{commit}}")
        except SourceError:
            self._output("rev-parse", "--git-dir")  # raises if the fault is the repository's
            return None
        return found.decode().strip()

    def commits(self, *revisions: str) -> list[Commit]:
        """The first-parent history of the revisions, as `git rev-list` takes them, oldest first."""
        lines = self._output("rev-list", "--first-parent", "--reverse", "--timestamp", "--parents", *revisions, "--")
        rows = (line.split() for line in lines.decode().splitlines())
        return [Commit(id, parents[0] if parents else "", int(time) * 10**6) for time, id, *parents in rows]

    def changes(self, commits: list[Commit]) -> Iterator[list[FileChange]]:
        """For each commit, the files in which it differs from its first parent. A rename is two changes."""
        with tempfile.TemporaryFile() as wanted:
            wanted.writelines(f"{commit.id} {commit.parent}".strip().encode() + b"\n" for commit in commits)
            wanted.seek(0)
            flags = ("--stdin", "--always", "--root", "-r", "-z", "--no-renames", "--no-abbrev")
            with self._run("diff-tree", *flags, stdin=wanted) as process:
                assert process.stdout
                fields = _split_at_nul(process.stdout)
                found: list[FileChange] | None = None
                for field in fields:
                    if field.startswith(b":") and found is not None:
                        _, mode, _, blob, _ = field.split()
                        path = printable(os.fsdecode(next(fields, b"")))
                        found.append(FileChange(path, blob if mode in _FILE_MODES else b""))
                        continue
                    if found is not None:  # the field is the id of the next commit
                        yield found
                    found = []
        if found is not None:
            yield found

    def tree(self, commit: Commit) -> dict[str, bytes]:
        """The object name of every file in a commit, by its path."""
        rows = (row.partition(b"\t") for row in self._output("ls-tree", "-rz", "--full-tree", commit.id).split(b"\0"))
        return {
            printable(os.fsdecode(path)): about.split()[2] for about, _, path in rows if about.startswith(_FILE_MODES)
        }

    @contextmanager
    def blob_reader(self) -> Iterator[BlobReader]:
        with self._run("cat-file", "--batch", stdin=subprocess.PIPE) as process:
            yield BlobReader(process)


def _split_at_nul(pipe: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while data := pipe.read(1 << 16):
        *whole, rest = (rest + data).split(b"\0")
        yield from whole
