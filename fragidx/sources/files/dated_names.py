"""Snapshots that have their time in their name, such as backup-2005-03-14."""

import os
import re
from itertools import islice, pairwise

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.files.walk import walk
from fragidx.sources.options import Options

_DAY = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_T ]?(\d\d)[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d))?Z?)?(?!\d)"
_VAGUE = r"(?<!\d)((?:19|20)\d\d)(?:[-_.]?(\d\d))?(?!\d)"
_SAMPLE = 2000  # files of a folder


def dated_name(path: str, vaguely: bool = False) -> tuple[int, str] | None:
    """The time in a name, and the path that the name shares with the others of its series.

    Only `vaguely` does a year or a month count as a date.
    """
    parent, name = os.path.split(path)
    for pattern in (_DAY, _VAGUE)[: 1 + vaguely]:
        if found := re.search(pattern, name):
            try:
                time = times.instant("".join(filter(None, found.groups())))
            except UsageError:
                continue
            rest = (name[: found.start()] + name[found.end() :]).strip("-_. ")
            return time, os.path.join(parent, rest) if rest else parent
    return None


def dated_folders(root: str, among_others: bool = False) -> list[tuple[int, str, str]] | None:
    """The time, series and name of each folder in `root`, oldest first; None if some have no date, unless they may."""
    try:
        names = [name for name in os.listdir(root) if name[0] != "." and os.path.isdir(os.path.join(root, name))]
    except OSError:
        return None
    names = [name for name in names if not name.endswith(".fx") and not os.path.islink(os.path.join(root, name))]
    dated = [
        (*found, name) for name in names if (found := dated_name(os.path.join(os.path.realpath(root), name), True))
    ]
    return sorted(dated) if dated and (among_others or len(dated) == len(names)) else None


def look_like_snapshots(root: str, names: list[str]) -> bool:
    """Folders of posts or letters by year have dates too, but snapshots have the same files again."""
    if len(names) == 1:
        return bool(dated_name(names[0])) and len(os.listdir(root)) == 1
    listings = [
        {found.relative for found in islice(walk(os.path.join(root, name), Options()), _SAMPLE) if found.status}
        for name in names[:20]
    ]
    shared = sum(len(old & new) for old, new in pairwise(listings))
    return shared > 0 and 3 * shared >= sum(min(len(old), len(new)) for old, new in pairwise(listings))
