"""A search engine for everything a collection ever said.

The names in `__all__` are the public interface, and they stay supported. Every module and
subpackage below this one is internal, and may change in any release.
"""

from winnow._installed import compiled_folder

__path__[0] = compiled_folder(__path__[0], "native/vectors")

from fragidx.api.changes import Change, Changes
from fragidx.api.index import Index
from fragidx.api.network import capture, crawl, push
from fragidx.api.opening import open, verify
from fragidx.api.results import Hit, Results
from fragidx.api.timeline import Timeline
from fragidx.api.web_app import web_app
from fragidx.errors import (
    DamagedError,
    Error,
    FormatError,
    LockedError,
    NetworkError,
    NotFoundError,
    OutdatedError,
    QueryError,
    SourceError,
    StorageError,
    UsageError,
)
from fragidx.values import (
    Capture,
    Diff,
    Document,
    Edit,
    Forgotten,
    Loss,
    Passage,
    Period,
    Problem,
    Publication,
    Pushed,
    Report,
    Stats,
    Upgraded,
    Verdict,
    Version,
)
from fragidx.version import VERSION

__version__ = VERSION

__all__ = [
    "Capture",
    "Change",
    "Changes",
    "DamagedError",
    "Diff",
    "Document",
    "Edit",
    "Error",
    "Forgotten",
    "FormatError",
    "Hit",
    "Index",
    "LockedError",
    "Loss",
    "NetworkError",
    "NotFoundError",
    "OutdatedError",
    "Passage",
    "Period",
    "Problem",
    "Publication",
    "Pushed",
    "QueryError",
    "Report",
    "Results",
    "SourceError",
    "Stats",
    "StorageError",
    "Timeline",
    "Upgraded",
    "UsageError",
    "Verdict",
    "Version",
    "capture",
    "crawl",
    "open",
    "push",
    "verify",
    "web_app",
]
