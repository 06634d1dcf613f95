"""Reads a git bundle, which is a repository in one file, by unpacking it into a temporary repository."""

import os
import re
import tempfile
from contextlib import closing
from typing import NamedTuple

from fragidx.errors import SourceError
from fragidx.sources.context import SourceContext
from fragidx.sources.git.history import read_history
from fragidx.sources.git.repository import Repository
from fragidx.sources.items import Items, Note
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.values import Problem

_SIGNATURES = (b"# v2 git bundle\n", b"# v3 git bundle\n")
_LONGEST_LINE = 1 << 16  # of the header


class _Header(NamedTuple):
    object_format: str
    prerequisites: list[str]  # the commits that it builds on, and does not have
    refs: dict[str, str]  # object ids by name


def is_bundle(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def is_bundle_file(path: str) -> bool:
    if not os.path.isfile(path):  # a look into a pipe would take its bytes
        return False
    try:
        with open(path, "rb") as file:
            return is_bundle(file.read(len(_SIGNATURES[0])))
    except OSError:
        return False


def read_bundle_at(path: str, context: SourceContext) -> Items:
    with open(path, "rb", buffering=0) as file:
        yield from read_bundle(SourceFile.on_disk(context, path, file, explicit=True))


def read_bundle(source: SourceFile, prefix: str | None = None) -> Items:
    """The items of a bundle's history. One in a folder or an archive is given the `prefix` of its ids."""
    if source.growing:
        return
    try:
        with tempfile.TemporaryDirectory(prefix="fragidx-") as folder:
            yield from _unpack_and_read(source, folder, prefix)
    except SourceError as error:
        if source.explicit:
            raise
        yield Problem(source.stream.name, "", error.cause)


def _refusal(name: str, fact: str) -> SourceError:
    return SourceError(f"{name} {fact}", source=name, cause=f"it {fact}")


def _unpack_and_read(source: SourceFile, folder: str, prefix: str | None) -> Items:
    context, name = source.context, source.stream.name
    if prefix is None and not source.path and not context.options.name:
        raise _refusal(name, "is a git bundle; give it a --name")
    path = source.path if source.disk_file and not source.stream.is_compressed else _spool(source, folder)
    header = _read_header(path, name)
    if header.prerequisites:
        raise _refusal(
            name,
            f"is an incremental git bundle, which builds on commit {header.prerequisites[0][:12]} and lacks it;"
            " pull it into a clone that has that commit, and add the clone",
        )
    repository = _unpack(path, header, os.path.join(folder, "repository"), name)
    if not context.options.ref and "HEAD" not in header.refs:
        head = _main_ref(header, name)
        repository.run("update-ref", "--no-deref", "HEAD", f"{header.refs[head]}^{{commit}}")
        if len(header.refs) > 1:
            yield Note("git bundle with no HEAD, whose main branch is read; --ref chooses another", f"{head} of {name}")
    # The bar of a folder counts bytes, and that of a repository commits.
    total, unit, done = context.total, context.unit, context.done
    context.done, context.reading = 0, None
    with closing(read_history(repository, context, source.path or name, prefix)) as items:
        yield from items
    if not source.explicit:
        context.total, context.unit, context.done = total, unit, done


def _spool(source: SourceFile, folder: str) -> str:
    """Copies a bundle that is compressed, piped or archived to a file, and returns its path."""
    path = os.path.join(folder, "bundle")
    try:
        with open(path, "wb") as file:
            while data := source.stream.read_some():
                file.write(data)
    except StreamError as error:
        raise _refusal(source.stream.name, f"is a git bundle that cannot be read: {error}") from None
    except OSError as error:
        raise _refusal(source.stream.name, f"cannot be copied to {folder}: {error.strerror}") from None
    return path


def _read_header(path: str, name: str) -> _Header:
    object_format, prerequisites, refs = "sha1", [], {}
    with open(path, "rb") as file:
        file.readline()
        while (line := os.fsdecode(file.readline(_LONGEST_LINE))) != "\n":
            if found := re.fullmatch(r"@object-format=(\w+)\n", line):
                object_format = found[1]
            elif found := re.match(r"-([0-9a-f]{40,64})\b", line):
                prerequisites.append(found[1])
            elif found := re.fullmatch(r"([0-9a-f]{40,64}) ([^\0- ]+)\n", line):
                refs[found[2]] = found[1]
            elif not line.startswith("@"):  # git itself judges the other capabilities
                raise _refusal(name, "is a git bundle whose header is cut short or damaged")
    return _Header(object_format, prerequisites, refs)


def _unpack(path: str, header: _Header, folder: str, name: str) -> Repository:
    os.mkdir(folder)
    repository = Repository(folder, name)
    repository.run("init", "--bare", "--template=", f"--object-format={header.object_format}")
    try:
        repository.run("bundle", "unbundle", path)
    except SourceError as error:
        raise _refusal(name, f"is a git bundle that is cut short or damaged ({error.cause})") from None
    with open(os.path.join(folder, "packed-refs"), "wb") as file:
        file.writelines(os.fsencode(f"{id} {ref}\n") for ref, id in header.refs.items() if ref.startswith("refs/"))
    if "HEAD" in header.refs:
        repository.run("update-ref", "--no-deref", "HEAD", header.refs["HEAD"])
    return repository


def _main_ref(header: _Header, name: str) -> str:
    """The ref that stands in for a missing HEAD."""
    candidates = [ref for ref in header.refs if ref.startswith("refs/heads/")] or list(header.refs)
    if len(candidates) == 1:
        return candidates[0]
    for ref in ("refs/heads/main", "refs/heads/master"):
        if ref in candidates:
            return ref
    raise _refusal(
        name, f"is a git bundle with no HEAD; choose one of its refs with --ref: {', '.join(candidates):.300}"
    )
