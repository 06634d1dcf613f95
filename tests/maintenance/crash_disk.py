"""A model of a disk with a write cache. From the log of faults.c, it tells what a power cut may leave.

An *image* is a dict from each path below the root to its bytes, or to FOLDER.
"""

import random
import shutil
from pathlib import Path
from typing import NamedTuple

FOLDER = "a folder"


class Call(NamedTuple):
    name: str
    path: Path  # below the root
    offset: int
    data: bytes  # what is written, or the new path of a rename or a link


def read_image(root):
    return {path.relative_to(root): FOLDER if path.is_dir() else path.read_bytes() for path in root.rglob("*")}


def write_image(root, image):
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    for name, data in sorted(image.items()):
        (root / name).mkdir() if data is FOLDER else (root / name).write_bytes(data)


def read_log(root, log):
    with log.open("rb") as lines:
        for line in lines:
            name, path, offset, size = line.decode().split("\t")
            yield Call(name, Path(path).relative_to(root), int(offset), lines.read(int(size)))


class File:
    def __init__(self, data=b""):
        self.synced = data
        self.writes = []  # since then: an offset and bytes, or None to truncate there

    def content(self, survives=lambda: True):
        data = bytearray(self.synced)
        for offset, written in self.writes:
            if survives():
                data = data.ljust(offset, b"\0")
                data[offset : None if written is None else offset + len(written)] = written or b""
        return bytes(data)


class Folder:
    def __init__(self):
        self.synced = {}  # a File or a Folder by name; None for one that was removed
        self.current = {}


class Disk:
    """Syncing a file makes its bytes durable, and syncing a folder the names in it."""

    def __init__(self, root, image):
        self._root, self._top, self._random = root, Folder(), random.Random(1)
        self._changes = []  # those not synced, each an atomic list of (folder, name, new entry)
        for path, data in sorted(image.items()):
            parent = self._find(path.parent)
            parent.synced[path.name] = parent.current[path.name] = Folder() if data is FOLDER else File(data)

    def _find(self, path):
        found = self._top
        for name in path.parts:
            found = found.current[name]
        return found

    def _change(self, entries):
        self._changes.append([(self._find(path.parent), path.name, entry) for path, entry in entries.items()])
        for folder, name, entry in self._changes[-1]:
            folder.current[name] = entry

    def _sync(self, synced):
        if isinstance(synced, File):
            synced.synced, synced.writes = synced.content(), []
            return
        synced.synced = dict(synced.current)
        self._changes = [rest for change in self._changes if (rest := [c for c in change if c[0] is not synced])]

    def apply(self, call):
        if call.name == "sync":
            self._sync(self._find(call.path))
        elif call.name in ("write", "truncate"):
            self._find(call.path).writes.append((call.offset, call.data if call.name == "write" else None))
        elif call.name in ("rename", "link"):
            added = {Path(call.data.decode()).relative_to(self._root): self._find(call.path)}
            self._change({call.path: None} | added if call.name == "rename" else added)
        else:
            self._change({call.path: {"create": File(), "mkdir": Folder(), "unlink": None}[call.name]})

    def after_power_cut(self, share):
        """The image that is left if each change that was not synced survives with this probability."""

        def survives():
            return self._random.random() < share

        kept = [entry for change in self._changes if survives() for entry in change]

        def walk(folder, path):
            for name, entry in (folder.synced | {name: entry for at, name, entry in kept if at is folder}).items():
                if isinstance(entry, Folder):
                    yield path / name, FOLDER
                    yield from walk(entry, path / name)
                elif entry:
                    yield path / name, entry.content(survives)

        return dict(walk(self._top, Path()))
