"""Files that Git LFS or git-annex keeps outside git's objects, where the commit has only a pointer."""

import os
import re
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.git.repository import Blob, Repository

_LARGEST_POINTER = 1024  # bytes, by the specification of LFS
_LFS_POINTER = re.compile(
    rb"version https?://(?:git-lfs\.github\.com/spec/v1|hawser\.github\.com/spec/v1|git-media\.io/v/2)\r?\n"
    rb"(?:ext-\S+ \S+\r?\n)*oid sha256:([0-9a-f]{64})\r?\nsize (\d+)\s*"
)
_ANNEX_POINTER = re.compile(rb"/annex/objects/([^/\r\n]+--[^/\r\n]+)\s*")  # of an unlocked file
_ANNEX_LINK = re.compile(rb"(?:.*/)?annex/objects/[^/]+/[^/]+/([^/]+)/\1")

_NO_LFS_OBJECT = "Git LFS file whose content is not here; run `git lfs fetch --all`, and add again"
_NO_ANNEX_OBJECT = "git-annex file whose content is not here; run `git annex get --all`, and add again"


class Pointer(NamedTuple):
    is_lfs: bool
    key: str  # the content's SHA-256 for LFS
    size: int | None

    @property
    def absence(self) -> str:
        """The reason to give if its content cannot be read."""
        return _NO_LFS_OBJECT if self.is_lfs else _NO_ANNEX_OBJECT


def parse_pointer(blob: Blob, is_link: bool) -> Pointer | None:
    """The pointer that a file or the target of a link is, if it is one."""
    if blob.size > _LARGEST_POINTER:
        return None
    if found := (_ANNEX_LINK if is_link else _ANNEX_POINTER).fullmatch(blob.data):
        size = re.search(rb"-s(\d+)", found[1].partition(b"--")[0])
        return Pointer(False, os.fsdecode(found[1]), int(size[1]) if size else None)
    if not is_link and (found := _LFS_POINTER.fullmatch(blob.data)):
        return Pointer(True, found[1].decode(), int(found[2]))
    return None


def is_pointer_file(head: bytes) -> bool:
    """Whether a file outside a repository, as in a downloaded zip of one, is a pointer."""
    return len(head) <= _LARGEST_POINTER and bool(_LFS_POINTER.fullmatch(head) or _ANNEX_POINTER.fullmatch(head))


class LargeFileStore:
    """The contents that have been fetched into one repository. It needs neither git-lfs nor git-annex."""

    def __init__(self, repository: Repository) -> None:
        self._repository = repository

    @cached_property
    def _lfs_folder(self) -> str:
        return os.path.join(self._repository.common_folder, self._repository.setting("lfs.storage", "lfs"), "objects")

    @cached_property
    def _annexed(self) -> dict[str, str]:
        """The path of each key. git-annex has several ways to choose the folders between."""
        top = os.path.join(self._repository.common_folder, "annex", "objects")
        return {name: os.path.join(folder, name) for folder, _, names in os.walk(top) for name in names}

    def read(self, pointer: Pointer) -> Blob | None:
        """The content, or None if it is absent or is not what the pointer describes."""
        key = pointer.key
        path = os.path.join(self._lfs_folder, key[:2], key[2:4], key) if pointer.is_lfs else self._annexed.get(key)
        if not path or not os.path.isfile(path):
            return Blob(b"", 0) if pointer.size == 0 else None
        try:
            with open(path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                data = file.read(size if size <= LARGEST_TEXT else 8192)
        except OSError:
            return None
        if pointer.size not in (None, size):
            return None
        if pointer.is_lfs and size <= LARGEST_TEXT and sha256(data).hexdigest() != key:
            return None
        return Blob(data, size)
