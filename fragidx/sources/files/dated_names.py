"""Snapshots that have their time in their name, such as backup-2005-03-14."""

import os
import re
from itertools import islice, pairwise
from typing import NamedTuple

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.file_names import composed
from fragidx.sources.files.walk import walk
from fragidx.sources.options import Options

_DAY = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_T ]?(\d\d)[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d))?Z?)?(?!\d)"
_YEAR_OR_MONTH = r"(?<!\d)((?:19|20)\d\d)(?:[-_.]?(\d\d))?(?!\d)"
_SAMPLE = 2000  # the files of each folder that are compared


class DatedName(NamedTuple):
    time: int
    series: str  # the path without the date, which all the snapshots of one folder share
    name: str  # as it is, without the folders before it


def dated_name(path: str, allow_year_or_month: bool = False) -> DatedName | None:
    """The date in the last name of a path, if it has one. By default that has to be a whole day."""
    parent, name = os.path.split(path)
    for pattern in (_DAY, _YEAR_OR_MONTH) if allow_year_or_month else (_DAY,):
        if found := re.search(pattern, name):
            try:
                time = times.instant("".join(filter(None, found.groups())))
            except UsageError:
                continue
            rest = (name[: found.start()] + name[found.end() :]).strip("-_. ")
            return DatedName(time, os.path.join(parent, rest) if rest else parent, name)
    return None


def dated_folders(root: str, allow_undated: bool = False) -> list[DatedName] | None:
    """The dated folders in `root`, oldest first. None if there are none, or undated ones that are not allowed."""
    try:
        names = [name for name in os.listdir(root) if name[0] != "." and os.path.isdir(os.path.join(root, name))]
    except OSError:
        return None
    names = [name for name in names if not name.endswith(".fx") and not os.path.islink(os.path.join(root, name))]
    real_root = os.path.realpath(root)
    dated = [found for name in names if (found := dated_name(os.path.join(real_root, name), allow_year_or_month=True))]
    return sorted(dated) if dated and (allow_undated or len(dated) == len(names)) else None


def look_like_snapshots(root: str, names: list[str]) -> bool:
    """Whether dated folders have many of the same files, which folders of posts or letters by year do not."""
    if len(names) == 1:
        return bool(dated_name(names[0])) and len(os.listdir(root)) == 1
    listings = [
        {
            composed(found.relative)
            for found in islice(walk(os.path.join(root, name), Options()), _SAMPLE)
            if found.status
        }
        for name in names[:20]
    ]
    shared = sum(len(old & new) for old, new in pairwise(listings))
    return shared > 0 and 3 * shared >= sum(min(len(old), len(new)) for old, new in pairwise(listings))
