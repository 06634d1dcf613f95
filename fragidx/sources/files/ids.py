"""The ids of files, which keep the files of different folders and repositories apart.

The first folder in an index gives bare paths. Later ones put their name in front, and more of their
path if that is taken. A name stays with its folder, also when the folder has been moved.
"""

import os
from collections.abc import Callable

from fragidx.analysis.times import LATEST
from fragidx.catalog.source_state import printable
from fragidx.sources.context import SourceContext


def known_prefix(context: SourceContext, path: str) -> str | None:
    name = context.options.name
    if name is None and context.remote:
        return f"{_pushed_name(context.remote.host, path)}/"
    if name is None:
        name = context.source_state.recall(f"name of {path}")
    return None if name is None else f"{name}/" * bool(name)


def prefix_for(context: SourceContext, path: str, was_called: Callable[[str], bool] = lambda _: False) -> str:
    """What the ids of a folder's files start with. `was_called` may know a renamed folder by its former prefix."""
    if (prefix := known_prefix(context, path)) is not None:
        return prefix
    others = context.source_state.recall_all("holder of ", 1000)
    for other in others:
        if not os.path.lexists(other) and was_called(former := known_prefix(context, other) or ""):
            _hold(context, former.removesuffix("/"), path)
            return former
    is_first = all(os.path.dirname(other) == path for other in others)  # files of this very folder do not count
    name = _claim(context, path, is_first or _has_moved(context.source_state.recall("holder of "), path))
    return f"{name}/" * bool(name)


def id_in(context: SourceContext, prefix: str, path: str) -> str:
    """A bare path gets ./ in front where it would start with another folder's name."""
    top, slash, _ = path.partition("/")
    return ("./" if slash and not prefix and context.source_state.recall(f"holder of {top}") else prefix) + path


def id_for(context: SourceContext, path: str) -> str:
    """The id of a file that is added by itself: the one that it has in its folder, if that was added."""
    if context.options.name is not None:
        return context.options.name or printable(os.path.basename(path))
    if context.remote:
        return _pushed_name(context.remote.host, path)
    folder = path
    while folder != (folder := os.path.dirname(folder)):
        if (prefix := known_prefix(context, folder)) is not None:
            return id_in(context, prefix, printable(os.path.relpath(path, folder)))
    name: str | None = context.source_state.recall(f"name of {path}")
    return name or _claim(context, path, False)


def _pushed_name(host: str, path: str) -> str:
    """Clients know nothing of one another, so only a full address keeps their files apart."""
    return f"{host}:{printable(path).rstrip('/')}"


def _has_moved(holder: str | None, path: str) -> bool:
    return bool(holder and os.path.basename(holder) == os.path.basename(path) and not os.path.lexists(holder))


def _claim(context: SourceContext, path: str, bare: bool) -> str:
    parts = printable(path).strip("/").split("/")
    names = [""] if bare else ["/".join(parts[-count:]) for count in range(1, len(parts) + 1)] + [printable(path)]
    for name in names:
        holder = context.source_state.recall(f"holder of {name}")
        if _has_moved(holder, path) or not (holder or (name and _is_taken(context, name))):
            break
    _hold(context, name, path)
    return name


def _is_taken(context: SourceContext, name: str) -> bool:
    bare = context.source_state.collection("ids of ")
    return bool(context.last_capture(name, LATEST)) or context.source_state.has_members_in(bare, name)


def _hold(context: SourceContext, name: str, path: str) -> None:
    context.source_state.remember(f"name of {path}", name)
    context.source_state.remember(f"holder of {name}", path)
