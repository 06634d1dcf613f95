"""Finds what two versions have in common: by their fragments first, and by words only where those differ."""

import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.values import Edit

_UNSPACED = r"\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_TOKEN = re.compile(rf"[^\W{_UNSPACED}]+|\s+|.", re.DOTALL)
# Limits on the product of two lengths. The exact method needs a bit of memory for each pair, and the next one time.
_EXACT, _AFFORDABLE = 10**9, 10**10


class Layout(NamedTuple):
    fragments: list[int]
    pieces: list[str]

    @classmethod
    def of(cls, snapshot: Snapshot, version: VersionRef) -> "Layout":
        fragments, pieces = snapshot.layout(version)
        return cls(fragments, [piece.decode("utf-8", "surrogatepass") for piece in pieces])


def by_content(old: Layout, new: Layout) -> tuple[Layout, Layout]:
    """Numbers the fragments of two documents alike. Their own numbers may come from different partitions."""
    numbers: dict[str, int] = {}

    def renumbered(layout: Layout) -> Layout:
        return layout._replace(fragments=[numbers.setdefault(piece, len(numbers)) for piece in layout.pieces])

    return renumbered(old), renumbered(new)


class Common(NamedTuple):
    """Characters that two texts share."""

    old: int
    new: int
    size: int


def _equal_runs(old: Sequence[Hashable], new: Sequence[Hashable]) -> list[tuple[int, int, int]]:
    """(start in old, start in new, length), and at the end one of no length."""
    numbers: dict[Hashable, int] = {}
    old, new = ([numbers.setdefault(item, len(numbers)) for item in items] for items in (old, new))
    pairs = len(old) * len(new)
    steps = (Indel if pairs <= _EXACT else Levenshtein).opcodes(old, new).as_list() if pairs <= _AFFORDABLE else []
    return [(a, b, end - a) for kind, a, end, b, _ in steps if kind == "equal"] + [(len(old), len(new), 0)]


def _common_words(old: str, new: str, old_at: int, new_at: int) -> Iterator[Common]:
    olds, news = _TOKEN.findall(old), _TOKEN.findall(new)
    old_starts, new_starts = (
        list(accumulate(map(len, words), initial=at)) for words, at in ((olds, old_at), (news, new_at))
    )
    for a, b, count in _equal_runs(olds, news):
        is_inside = 0 < min(a, b) and a + count < len(olds) and b + count < len(news)
        if count and not (is_inside and count == 1 and olds[a].isspace()):  # a lone space would only split an edit
            yield Common(old_starts[a], new_starts[b], old_starts[a + count] - old_starts[a])


def common(old: Layout, new: Layout) -> list[Common]:
    """In order, and at the end one of no size."""
    old_starts, new_starts = (list(accumulate(map(len, side.pieces), initial=0)) for side in (old, new))
    found: list[Common] = []
    i = j = 0
    for a, b, count in _equal_runs(old.fragments, new.fragments):
        if i < a and j < b:
            found += _common_words("".join(old.pieces[i:a]), "".join(new.pieces[j:b]), old_starts[i], new_starts[j])
        i, j = a + count, b + count
        if old.pieces[a:i] == new.pieces[b:j]:
            found.append(Common(old_starts[a], new_starts[b], old_starts[i] - old_starts[a]))
            continue
        for x, y in zip(range(a, i), range(b, j), strict=True):  # the same words, in part spelled otherwise
            if old.pieces[x] == new.pieces[y]:
                found.append(Common(old_starts[x], new_starts[y], len(old.pieces[x])))
            else:
                found += _common_words(old.pieces[x], new.pieces[y], old_starts[x], new_starts[y])
    return found


def edits(old: Layout, new: Layout) -> list[Edit]:
    old_text, new_text = "".join(old.pieces), "".join(new.pieces)
    found: list[Edit] = []
    a = b = same_from = 0
    for start, new_start, size in common(old, new):
        if (start, new_start) != (a, b):
            found += [Edit("same", old_text[same_from:a]), Edit("removed", old_text[a:start])]
            found.append(Edit("added", new_text[b:new_start]))
            same_from = start
        a, b = start + size, new_start + size
    return [edit for edit in (*found, Edit("same", old_text[same_from:])) if edit.text]
