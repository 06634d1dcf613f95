"""The first-parent history of a git repository, read through git's own plumbing."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

from fragidx.analysis import times
from fragidx.catalog.source_state import printable
from fragidx.errors import SourceError, UsageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, Entry, make_entry
from fragidx.sources.files.ids import id_in, prefix_for
from fragidx.sources.items import Callback, Item, Items, Note, Skipped, Unchanged
from fragidx.text.charsets import decode, evident_encoding, is_binary
from fragidx.values import Problem

_FILE_MODES = (b"100644", b"100755", b"100664")


class Commit(NamedTuple):
    id: str
    parent: str
    time: int


def is_repository(path: str) -> bool:
    bare = all(os.path.exists(os.path.join(path, name)) for name in ("HEAD", "objects", "refs"))
    return bare or os.path.exists(os.path.join(path, ".git"))


class Repository:
    def __init__(self, path: str) -> None:
        self.path = path

    @contextmanager
    def running(self, *arguments: str, stdin: Any = subprocess.DEVNULL) -> Iterator[subprocess.Popen[bytes]]:
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("GIT_DIR", "GIT_WORK"))
        }
        environment |= {"GIT_NO_LAZY_FETCH": "1", "GIT_TERMINAL_PROMPT": "0", "GIT_FLUSH": "1"}
        command = ["git", "-C", self.path, "-c", "core.fsmonitor=false", "-c", "protocol.allow=never", *arguments]
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=errors, env=environment)
            except FileNotFoundError:
                raise SourceError(f"{self.path} is a git repository, and git is not installed") from None
            with process:
                try:
                    yield process
                except BaseException:
                    process.kill()
                    raise
            if process.returncode:
                errors.seek(0)
                cause = " ".join(errors.read(500).decode(errors="replace").split()).removeprefix("fatal: ")
                raise SourceError(f"git cannot read {self.path}: {cause or 'no such commit'}")

    def output(self, *arguments: str) -> bytes:
        with self.running(*arguments) as process:
            return process.communicate()[0]

    def resolve(self, ref: str) -> str | None:
        try:
            return (
                self.output("rev-parse", "--quiet", "--verify", "--end-of-options", f"{ref}^{{commit}}")
                .decode()
                .strip()
            )
        except SourceError:
            self.output("rev-parse", "--git-dir")  # raises if the fault is the repository's
            return None

    def commits(self, *revisions: str) -> list[Commit]:
        lines = self.output("rev-list", "--first-parent", "--reverse", "--timestamp", "--parents", *revisions, "--")
        rows = (line.split() for line in lines.decode().splitlines())
        return [Commit(id, parents[0] if parents else "", int(time) * 10**6) for time, id, *parents in rows]

    def changes(self, commits: list[Commit]) -> Iterator[list[tuple[bytes, str]]]:
        """For each commit, the blob and path of each file that changed. The blob is empty if the file went."""
        with tempfile.TemporaryFile() as wanted:
            wanted.writelines(f"{commit.id} {commit.parent}".strip().encode() + b"\n" for commit in commits)
            wanted.seek(0)
            flags = ("--stdin", "--always", "--root", "-r", "-z", "--no-renames", "--no-abbrev")
            with self.running("diff-tree", *flags, stdin=wanted) as process:
                assert process.stdout
                fields = _fields(process.stdout)
                found: list[tuple[bytes, str]] | None = None
                for field in fields:
                    if field.startswith(b":") and found is not None:
                        _, mode, _, blob, _ = field.split()
                        found.append((blob * (mode in _FILE_MODES), printable(os.fsdecode(next(fields, b"")))))
                        continue
                    if found is not None:
                        yield found
                    found = []
        if found is not None:
            yield found

    def tree(self, commit: Commit) -> dict[str, bytes]:
        rows = (row.partition(b"\t") for row in self.output("ls-tree", "-rz", "--full-tree", commit.id).split(b"\0"))
        return {
            printable(os.fsdecode(path)): about.split()[2] for about, _, path in rows if about.startswith(_FILE_MODES)
        }


def _fields(pipe: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while data := pipe.read(1 << 16):
        *whole, rest = (rest + data).split(b"\0")
        yield from whole


def _blob(process: subprocess.Popen[bytes], name: bytes) -> tuple[bytes, int]:
    """A blob's bytes, or just its first if it is too large; and its size, which is -1 if it is missing."""
    assert process.stdin and process.stdout
    process.stdin.write(name + b"\n")
    process.stdin.flush()
    answer = process.stdout.readline().split()
    if len(answer) != 3:
        return b"", -1
    size = int(answer[2])
    data = process.stdout.read(size if size <= LARGEST_TEXT else 8192)
    left = size - len(data) + 1
    while left and (more := process.stdout.read(min(left, 1 << 20))):
        left -= len(more)
    return data, -1 if left else size


class _History:
    def __init__(self, path: str, context: SourceContext) -> None:
        self._context = context
        self._repository = Repository(path)
        ref = context.options.ref or "HEAD"
        tip = self._repository.resolve(ref)
        if tip is None:
            cause = f"no branch, tag or commit {ref!r}" if context.options.ref else "no commits"
            raise SourceError(f"{path} has {cause}; --format folder adds its files as they are")
        self._tip = tip
        self._prefix = prefix_for(context, os.path.realpath(path).removesuffix("/.git"), self._was_called)
        self._collection = context.source_state.collection(f"ids of {self._prefix}")
        self._key = self._key_for(self._prefix)
        if context.remote:
            context.remote.recall_repository(self._prefix, self._key, context.source_state)
        self._state = context.source_state.recall(self._key)
        if not self._state or self._repository.resolve(f"{self._state['root']}^"):  # a shallow clone was deepened
            self._state = {"commit": "", "root": "", "ref": ref, "time": None, "given": None, "rank": 0, "captures": 0}
        self._commits = self._new_commits()
        if self._commits and self._state["commit"] not in ("", self._commits[0].parent) and self._state["ref"] != ref:
            raise SourceError(f"{ref} of {path} has parted from the history that is indexed; add it with a --name")
        self._state["ref"] = ref

    def _key_for(self, prefix: str) -> str:
        return f"commits of {prefix} {self._context.options.fingerprint()}"

    def _was_called(self, prefix: str) -> bool:
        state = self._context.source_state.recall(self._key_for(prefix))
        return bool(state and self._repository.resolve(state["commit"]))

    def _new_commits(self) -> list[Commit]:
        last = self._state["commit"]
        if not last:
            return self._repository.commits(self._tip)
        if self._repository.resolve(last):
            return self._repository.commits(self._tip, f"^{last}")
        commits = self._repository.commits(self._tip)
        return [commit for commit in commits if commit.time > self._state["time"]] or commits[-1:]

    def _advance(self, commit: Commit) -> None:
        """A commit dated before its parent, or in the future, is put just after its parent."""
        state, is_future = self._state, commit.time > times.now() + 86_400 * 10**6
        if state["time"] is None:
            time = times.now() if is_future else commit.time
        else:
            time = commit.time if commit.time > state["time"] and not is_future else state["time"]
            time += time == state["time"] and commit.time != state["given"]
        self._state = state | {"commit": commit.id, "time": time, "given": commit.time, "rank": state["rank"] + 1}
        self._state["root"] = state["root"] or commit.id

    def read(self) -> Items:
        commits = self._commits
        yield Unchanged(self._state["captures"])
        if not commits:
            return
        self._context.total, self._context.unit = len(commits), "commit"
        with ExitStack() as stack:
            blobs = stack.enter_context(self._repository.running("cat-file", "--batch", stdin=subprocess.PIPE))
            for commit, changes in zip(commits, self._repository.changes(commits), strict=True):
                if self._state["commit"] not in ("", commit.parent):
                    yield Note("history that was rewritten or switched; it carries on from the last commit read")
                    tree = dict.fromkeys(
                        self._context.source_state.members(self._collection), b""
                    ) | self._repository.tree(commit)
                    changes = [(blob, path) for path, blob in tree.items()]
                self._advance(commit)
                for blob, path in changes:
                    yield from self._file(blobs, blob, path)
                self._context.done += 1
                yield Callback(partial(self._context.source_state.remember, self._key, dict(self._state)))

    def _file(self, blobs: subprocess.Popen[bytes], blob: bytes, path: str) -> list[Item]:
        if not self._context.options.wants(path):
            return [Skipped("left out by --include or --exclude")]
        id, state = id_in(self._context, self._prefix, path), self._state
        data, size = _blob(blobs, blob) if blob else (b"", 0)
        if not blob or is_binary(data) or (b"\0" in data[:8000] and not evident_encoding(data)):  # as git sees it
            items: list[Item] = [Skipped("not a document (binary)")] if blob else []
            if self._context.source_state.member(self._collection, path):
                state["captures"] += 1
                items.append(make_entry(id, state["time"], None, {"commit": state["commit"]}, state["rank"]))
            return items
        try:
            if not 0 <= size <= LARGEST_TEXT:
                raise UsageError("the repository lacks its content" if size < 0 else TOO_LARGE)
            text = decode(data, [self._context.options.encoding]).text
            entry: Entry = make_entry(id, state["time"], text, {"commit": state["commit"]}, state["rank"])
        except UsageError as error:
            return [Problem(self._repository.path, f"{path:.200} in commit {state['commit'][:12]}", str(error))]
        if not self._context.is_forgotten(id, entry.time):
            self._context.source_state.set_member(self._collection, path)
        state["captures"] += 1
        return [entry]


def read_repository(path: str, context: SourceContext) -> Items:
    history = _History(path, context)
    try:
        yield from history.read()
    except (SourceError, BrokenPipeError, ValueError) as error:  # what was read before stands
        yield Problem(path, "", str(error) if isinstance(error, SourceError) else "git stopped early; run git fsck")
