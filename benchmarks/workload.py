"""Corpora in JSON Lines, their versions, and seeded queries drawn from their own text."""

import random
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import orjson

CURRENT = 2**40
KINDS = ("word", "frequent word", "and", "or", "phrase", "long phrase")
WIDTHS = {"all time": None, "a year": 365 * 86_400, "an instant": 0}
_SAMPLED = 400  # versions


class Query(NamedTuple):
    kind: str
    width: str
    words: list[str]
    start: int | None
    stop: int | None

    def typed(self, conjunction: str = " ") -> str:
        if self.kind.endswith("phrase"):
            return f'"{" ".join(self.words)}"'
        return (" OR " if self.kind == "or" else conjunction).join(self.words)

    def bounds(self) -> dict[str, datetime]:
        if self.start is None or self.stop is None:
            return {}
        return {"start": datetime.fromtimestamp(self.start, UTC), "end": datetime.fromtimestamp(self.stop, UTC)}


def rows(path: Path) -> Iterator[dict[str, Any]]:
    opener: Any = open
    if path.suffix == ".zst":
        from fragidx.compression import zstd  # only here, so that a peer's build does not pay for the import

        opener = zstd.open
    with opener(path, "rb") as lines:
        yield from map(orjson.loads, lines)


def save(path: Path, source: Iterable[dict[str, Any]]) -> Path:
    with path.open("wb") as out:
        out.writelines(orjson.dumps(row) + b"\n" for row in source)
    return path


def generate(path: Path, **shape: float) -> Path:
    script = Path(__file__).parent.parent / "corpora/synthetic.py"
    with path.open("wb") as out:
        subprocess.run([sys.executable, script, *(f"--{k}={v}" for k, v in shape.items())], stdout=out, check=True)
    return path


def in_ascii(path: Path) -> Iterator[dict[str, Any]]:
    """The engines split other text differently."""
    for row in rows(path):
        yield row | {"text": row["text"].encode("ascii", "replace").decode()} if "text" in row else row


def seconds_of(row: dict[str, Any]) -> int:
    moment = datetime.fromisoformat(row["time"])
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def versions(path: Path) -> Iterator[dict[str, Any]]:
    """What the peers index. Each document's rows must be in order of time."""
    open_versions: dict[str, dict[str, Any]] = {}
    for row in rows(path):
        last = open_versions.get(row["id"], {})
        if last.get("text") != row.get("text"):
            if last:
                yield open_versions.pop(row["id"]) | {"end": seconds_of(row)}
            if "text" in row:
                open_versions[row["id"]] = {
                    "id": row["id"],
                    "text": row["text"],
                    "begin": seconds_of(row),
                    "end": CURRENT,
                }
    yield from open_versions.values()


def sample(path: Path) -> list[tuple[int, list[str]]]:
    """The time and the words of some rows, by reservoir sampling."""
    rng, kept = random.Random(0), []
    with path.open("rb") as lines:
        for number, line in enumerate(lines):
            if len(kept) < _SAMPLED:
                kept.append(line)
            elif (at := rng.randrange(number + 1)) < _SAMPLED:
                kept[at] = line
    found = [(seconds_of(row), re.findall("[a-z0-9]+", row.get("text", "").lower())) for row in map(orjson.loads, kept)]
    return [(time, words) for time, words in found if len(set(words)) >= 10 and max(map(len, words)) < 40]


def queries(pool: list[tuple[int, list[str]]], each: int, seed: int) -> list[Query]:
    rng = random.Random(seed)
    frequent = [word for word, _ in Counter(word for _, words in pool for word in words[:3000]).most_common(100)]
    made = []
    for kind in KINDS:
        for name, width in WIDTHS.items():
            for time, words in rng.choices(pool, k=each):
                if kind.endswith("phrase"):
                    length = 2 if kind == "phrase" else rng.randint(4, 8)
                    chosen = words[(at := rng.randrange(len(words) - length)) : at + length]
                elif kind == "frequent word":
                    chosen = [rng.choice(frequent)]
                else:
                    chosen = rng.sample(sorted(set(words)), 1 if kind == "word" else rng.randint(2, 3))
                bounds = (None, None) if width is None else (time - width // 2, time + width // 2)
                made.append(Query(kind, name, chosen, *bounds))
    return made
