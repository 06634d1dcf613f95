"""Diffs and blame, arranged for reading."""

import re
from collections.abc import Iterator
from datetime import datetime

from fragidx.values import Edit, Passage

CONTEXT = 160  # characters on each side of an edit


def with_context(edits: list[Edit]) -> Iterator[Edit]:
    """The edits, with one of the kind "skipped" for the middle of each long unchanged stretch."""
    for number, (kind, text) in enumerate(edits):
        if kind != "same" or len(text) < 3 * CONTEXT:
            yield Edit(kind, text)
            continue
        head = re.sub(r"\n.*\Z|\s\S*\Z", "", text[:CONTEXT], count=1) if number else ""
        tail = re.sub(r"\A.*\n|\A\S*\s", "", text[-CONTEXT:], count=1) if number < len(edits) - 1 else ""
        yield from (Edit("same", head), Edit("skipped", text[len(head) : len(text) - len(tail)]), Edit("same", tail))


def by_lines(passages: list[Passage]) -> list[tuple[datetime, list[Passage]]]:
    """Runs of whole lines, each with the time of its newest part."""
    lines: list[list[Passage]] = [[]]
    for text, since in passages:
        for part in re.findall(r".*\n|.+", text):
            lines[-1].append(Passage(part, since))
            lines += [[] for _ in range(part.endswith("\n"))]
    runs: list[tuple[datetime, list[Passage]]] = []
    for line in filter(None, lines):
        written = [part.since for part in line if part.text.strip()]
        newest = max(written, default=runs[-1][0] if runs else line[0].since)
        if not runs or runs[-1][0] != newest:
            runs.append((newest, []))
        runs[-1][1].extend(line)
    return runs
