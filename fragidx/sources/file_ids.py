"""The ids of files, which keep the files of different folders and repositories apart.

The first folder in an index gives bare paths. Later ones put their name in front, and more of their
path if that is taken. A name stays with its folder, also when the folder has been moved.

Two notes record each choice: "name of PATH" has a folder's name, and "holder of NAME" the path that has the name.
"""

import os
from collections.abc import Callable
from functools import partial

from fragidx.analysis.times import LATEST
from fragidx.catalog.source_state import printable
from fragidx.sources.context import SourceContext
from fragidx.sources.file_names import composed, usual_spelling
from fragidx.sources.notes import recall_string, recall_strings


def _as_prefix(name: str) -> str:
    return f"{name}/" if name else ""


def has_folders(context: SourceContext) -> bool:
    """Whether the index has given a name, even the empty one, to any folder, repository or file."""
    return bool(context.source_state.recall_all("holder of ", 1))


def known_prefix(context: SourceContext, path: str) -> str | None:
    """What the ids of a folder's files start with, or None if that has yet to be chosen."""
    name = context.options.name
    if name is None and context.remote:
        return f"{_pushed_name(context.remote.host, path)}/"
    if name is None:
        name = recall_string(context.source_state, f"name of {path}")
    return None if name is None else _as_prefix(name)


def prefix_for(context: SourceContext, path: str, had_prefix: Callable[[str], bool] = lambda _: False) -> str:
    """What the ids of a folder's files start with. If there is no prefix yet, one is chosen and recorded.

    `had_prefix` says whether this is the folder that had a prefix before it was renamed.
    """
    if (prefix := known_prefix(context, path)) is not None:
        return prefix
    others = recall_strings(context.source_state, "holder of ", 1000)
    for other in others:
        if not os.path.lexists(other) and had_prefix(former := known_prefix(context, other) or ""):
            _record_name(context, former.removesuffix("/"), path)
            return former
    is_first = all(os.path.dirname(other) == path for other in others)  # files of this very folder do not count
    name = _choose_name(context, path, is_first or _has_moved(recall_string(context.source_state, "holder of "), path))
    return _as_prefix(name)


def id_in(context: SourceContext, prefix: str, path: str) -> str:
    """The id of a file in a folder. A bare path gets ./ in front where it would start with another folder's name."""
    top, slash, _ = path.partition("/")
    return ("./" if slash and not prefix and recall_string(context.source_state, f"holder of {top}") else prefix) + path


def is_member(context: SourceContext, prefix: str, path: str) -> bool:
    """Whether the folder with this prefix has had a document at this path."""
    return context.source_state.member(context.source_state.collection(f"ids of {prefix}"), path) is not None


def _spelled(context: SourceContext, path: str) -> str:
    """A path for a new name. An index with the rules of format 1 takes it as it is."""
    return composed(printable(path)) if context.settings.rules > 1 else printable(path)


def id_for(context: SourceContext, path: str) -> str:
    """The id of a file that is added by itself: the one that it has in its folder, if that was added."""
    return _known_id(context, path) or _choose_name(context, path, False)


def has_document(context: SourceContext, path: str) -> bool:
    """Whether the index has a document for a file that is added by itself."""
    id = _known_id(context, path)
    return bool(id and context.last_capture(id, LATEST))


def _known_id(context: SourceContext, path: str) -> str | None:
    if context.options.name is not None:
        return context.options.name or _spelled(context, os.path.basename(path))
    if context.remote:
        return _pushed_name(context.remote.host, path)
    folder = path
    while folder != (folder := os.path.dirname(folder)):
        if (prefix := known_prefix(context, folder)) is not None:
            is_known = partial(is_member, context, prefix)
            return id_in(context, prefix, usual_spelling(printable(os.path.relpath(path, folder)), is_known))
    return recall_string(context.source_state, f"name of {path}")


def _pushed_name(host: str, path: str) -> str:
    """The name of a pushed folder or file: its host and its whole path, since clients know nothing of one another."""
    return f"{host}:{printable(path).rstrip('/')}"


def _has_moved(holder: str | None, path: str) -> bool:
    """Whether the folder that holds a name is gone, and `path` has the same last name."""
    return bool(holder and os.path.basename(holder) == os.path.basename(path) and not os.path.lexists(holder))


def _choose_name(context: SourceContext, path: str, bare: bool) -> str:
    """Chooses and records the shortest end of a path that is free as a name, or with `bare` the empty name."""
    parts = _spelled(context, path).strip("/").split("/")
    names = [""] if bare else ["/".join(parts[-count:]) for count in range(1, len(parts) + 1)] + [printable(path)]
    for name in names:
        holder = recall_string(context.source_state, f"holder of {name}")
        if _has_moved(holder, path) or not (holder or (name and _is_taken(context, name))):
            break
    _record_name(context, name, path)
    return name


def _is_taken(context: SourceContext, name: str) -> bool:
    """Whether a name is the id of a document, or a folder within the one that has bare paths."""
    bare = context.source_state.collection("ids of ")
    return bool(context.last_capture(name, LATEST)) or context.source_state.has_members_in(bare, name)


def _record_name(context: SourceContext, name: str, path: str) -> None:
    context.source_state.remember(f"name of {path}", name)
    context.source_state.remember(f"holder of {name}", path)
