"""Tells files that are out of reach for now, on an unmounted disk or in the cloud, from files that were deleted."""

import os
import re

from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

from fragidx.catalog.source_state import MemberState, SourceState, printable

OFFLOADED = "kept in the cloud and not on this disk; download it and add it again"
UNMOUNTED = (
    "missing from a folder that looks like an unmounted disk, so not recorded as deleted; "
    "if it is deleted, put any file in that folder and add it again"
)

_DATALESS = 0x40000000  # SF_DATALESS of macOS: opening the file would download it
_PLACEHOLDER = re.compile(r"\.(.+)\.icloud|(.+)\.(?:nextcloud|owncloud|cloudf?)", re.DOTALL)
_LARGEST_PLACEHOLDER = 4096
_LEFTOVERS = {".DS_Store", "lost+found", "desktop.ini", "Thumbs.db"}


def offloaded_name(name: str, status: os.stat_result) -> str | None:
    """The name of the file or folder that this one stands in for, if its content is in the cloud."""
    if getattr(status, "st_flags", 0) & _DATALESS:
        return name
    found = _PLACEHOLDER.fullmatch(name)
    if found and status.st_size <= (_LARGEST_PLACEHOLDER if found[1] else 1):
        return found[1] or found[2]
    return None


class MountPoints:
    """Remembers which directory each folder of a tree was, to notice when a disk is no longer mounted there.

    Deleting a folder's files leaves the same directory. Unmounting uncovers another, which is empty, or on some
    systems removes the folder. Folders are stored by a hash of their path, so that forgetting leaves no name behind.
    """

    def __init__(self, root: str, source_state: SourceState) -> None:
        self._root = os.path.realpath(root)
        self._source_state = source_state
        self._seen: set[str] = set()  # the folders, from the root, that have files
        self._verdicts: dict[str, bool] = {}

    def _stored(self, folder: str) -> MemberState | None:
        return self._source_state.member(self._collection(), xxh3_64_hexdigest(folder.encode()))

    def _collection(self) -> int:
        return self._source_state.collection(f"folders in {self._root}")

    def _state(self, folder: str) -> MemberState | None:
        """A stamp of the directory, and 1 in place of the captures if it is a mount point. None if it is missing."""
        path = os.path.join(self._root, folder)
        try:
            inode = os.stat(path).st_ino  # the device's number is left out, since it can change at a restart
        except OSError:
            return None
        return MemberState(xxh3_64_intdigest(str(inode).encode()) >> 1 | 1, int(os.path.ismount(path)))

    def see(self, path: str) -> None:
        """Notes a file, by its path from the root."""
        while (path := os.path.dirname(path)) not in self._seen:
            self._seen.add(path)

    def remember(self) -> None:
        """Stores what the folders with files are now."""
        collection = self._collection()
        for folder in self._seen:
            if state := self._state(folder):
                self._source_state.set_member(collection, xxh3_64_hexdigest(folder.encode()), *state)

    def is_unmounted(self, path: str) -> bool:
        """Whether a file that is missing was on a disk that seems not to be mounted."""
        folder = os.path.dirname(path)
        if folder in self._seen:
            return False
        if folder not in self._verdicts:
            self._verdicts[folder] = self._looks_unmounted(folder) or (bool(folder) and self.is_unmounted(folder))
        return self._verdicts[folder]

    def _looks_unmounted(self, folder: str) -> bool:
        before, now = self._stored(printable(folder)), self._state(folder)
        if now is None:
            return bool(before and before.captures)
        try:
            is_empty = _LEFTOVERS.issuperset(os.listdir(os.path.join(self._root, folder)))
        except OSError:
            return False
        return is_empty and (before != now if before and before.stamp else not folder)
