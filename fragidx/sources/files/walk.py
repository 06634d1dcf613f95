"""The files below a folder, in order of name."""

import os
import stat
from collections.abc import Iterator
from typing import NamedTuple

from fragidx.catalog import connection, partitions
from fragidx.catalog.addresses import is_published
from fragidx.catalog.source_state import printable
from fragidx.errors import Error, FormatError
from fragidx.sources.files.availability import OFFLOADED, offloaded_name
from fragidx.sources.items import LEFT_OUT
from fragidx.sources.options import Options


class WalkEntry(NamedTuple):
    """A file to read if it has a `status`, and otherwise something that is `skipped` or has a `fault`."""

    path: str  # as it is opened
    relative: str  # to the root, in valid Unicode
    status: os.stat_result | None = None
    skipped: str | None = None  # the reason
    fault: str | None = None  # why it cannot be read
    is_out_of_reach: bool = False  # it is skipped because its content is elsewhere for now, which is no deletion


def is_maildir(path: str) -> bool:
    return all(os.path.isdir(os.path.join(path, name)) for name in ("cur", "new"))


def is_index(path: str) -> bool:
    """Whether a folder is a fragidx index. A catalog.db is not enough, since other programs use that name too."""
    if os.path.exists(os.path.join(path, partitions.SPARE)):
        return True
    if not os.path.isfile(os.path.join(path, connection.NAME)):
        return False
    if os.path.exists(os.path.join(path, "lock")):
        return True
    try:  # a backup has no lock until it is written to
        connection.Connection(path, read_only=True).close()
    except Error as error:
        return isinstance(error, FormatError)
    return True


def walk(root: str, options: Options) -> Iterator[WalkEntry]:
    """All that is below `root`, but for the folders that are entered. Only links to files are followed."""
    pending = [WalkEntry(root, "")]
    while pending:
        folder = pending.pop()
        try:
            names = sorted(os.listdir(folder.path))
        except OSError as error:
            yield folder._replace(fault=f"cannot read the folder: {error.strerror}")
            continue
        below = []
        in_maildir = "cur" in names and is_maildir(folder.path)
        for name in names:
            found = WalkEntry(os.path.join(folder.path, name), f"{folder.relative}/{printable(name)}".lstrip("/"))
            found = _classify(found, name, in_maildir, options)
            if found.status or found.skipped or found.fault:
                yield found
            else:
                below.append(found)
        pending += reversed(below)


def _classify(found: WalkEntry, name: str, in_maildir: bool, options: Options) -> WalkEntry:
    """The entry with its status, reason or fault filled in; or as it is, for a folder to enter."""
    if name.startswith(".") and not name.endswith(".icloud") and not is_maildir(found.path):
        return found._replace(
            skipped="git history; name the repository itself to add it" if name == ".git" else "hidden"
        )
    if in_maildir and name.startswith(("tmp", "dovecot", "courier", "maildir", "subscriptions")):
        return found._replace(skipped="a mail server's own file")
    try:
        status = os.stat(found.path)
    except OSError as error:
        if os.path.islink(found.path) or isinstance(error, FileNotFoundError):
            return found._replace(skipped="broken link", is_out_of_reach=os.path.islink(found.path))
        return found._replace(fault=f"cannot read it: {error.strerror}")
    if real_name := offloaded_name(name, status):
        relative = found.relative.removesuffix(printable(name)) + printable(real_name)
        reason = LEFT_OUT if options.excludes(relative) else OFFLOADED
        return WalkEntry(found.path.removesuffix(name) + real_name, relative, skipped=reason, is_out_of_reach=True)
    if name.endswith(".icloud") and name.startswith("."):
        return found._replace(skipped="hidden")
    if options.excludes(found.relative) or not (stat.S_ISDIR(status.st_mode) or options.wants(found.relative)):
        return found._replace(skipped=LEFT_OUT)
    if stat.S_ISREG(status.st_mode):
        return found._replace(status=status)
    if not stat.S_ISDIR(status.st_mode) or os.path.islink(found.path):
        return found._replace(skipped="link to a folder, or special file")
    return found._replace(skipped="a fragidx index") if is_index(found.path) or is_published(found.path) else found
