"""A seeded generator of version histories, as JSON Lines in order of time.

    python corpora/synthetic.py --documents 740 > history.jsonl

The defaults imitate the history of the Python Enhancement Proposals: sizes and numbers of versions
have long tails, and documents are edited most while young. Most edits change a few words or one
paragraph; some add or move sections, re-indent everything, or go back to an earlier version.
"""

import argparse
import heapq
import math
import random
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate

import orjson

START, END = 946_684_800, 1_767_225_600  # 2000 to 2026
SYLLABLES = [
    a + b for a in "b c d f g h l m n p r s t v w st tr pr ch".split() for b in "a e i o u er on in at".split()
]


class Language:
    """Makes text of invented words, with frequencies by Zipf's law, recurring phrases and a topic for each document."""

    def __init__(self, rng: random.Random, size: int) -> None:
        self.rng = rng
        self.words = [self._spell(rank) for rank in range(size)]
        self.pool = rng.choices(
            self.words, cum_weights=list(accumulate((r + 2) ** -1.15 for r in range(size))), k=1 << 21
        )
        self.phrases = [" ".join(rng.choices(self.pool, k=rng.randint(2, 4))) for _ in range(20_000)]

    def _spell(self, rank: int) -> str:
        word = ""
        while rank or not word:
            rank, digit = divmod(rank, len(SYLLABLES))
            word += SYLLABLES[digit]
        return word + self.rng.choice(("", "", "s", "ed", "ing", "tion")) * (len(word) > 3)

    def topic(self) -> list[str]:
        return [*self.rng.choices(self.words, k=25), *self.rng.choices(self.words[:5000], k=40)]

    def sentence(self, topic: list[str], length: int = 0) -> str:
        draw, parts = self.rng.random, []
        for _ in range(length or self.rng.randint(4, 16)):
            roll = draw()
            source = topic if roll < 0.15 else self.phrases if roll < 0.4 else self.pool
            parts.append(source[int(len(source) * (draw() if source is self.pool else draw() ** 3))])
        return " ".join(parts).capitalize() + "."

    def paragraph(self, topic: list[str]) -> str:
        return "\n".join(self.sentence(topic) for _ in range(self.rng.randint(1, 5)))


class Document:
    """The current text of one document, as paragraphs. `size` is the length round which it settles."""

    def __init__(self, language: Language, size: int) -> None:
        self.language, self.size = language, size
        self.topic = language.topic()
        self.paragraphs: list[str] = []
        self._grow(0.7 * size)
        self.earlier = self.paragraphs

    def _grow(self, size: float) -> None:
        at = self.language.rng.randint(0, len(self.paragraphs))
        while size > 0:
            self.paragraphs.insert(at, self.language.paragraph(self.topic))
            size -= len(self.paragraphs[at])

    def edit(self) -> None:
        """Makes the next version: rarely by reverting or re-indenting, and otherwise by a few small edits."""
        rng, roll = self.language.rng, self.language.rng.random()
        self.earlier, self.paragraphs = self.paragraphs, list(self.earlier if roll < 0.02 else self.paragraphs)
        if 0.02 <= roll < 0.035:
            indented = self.paragraphs[0].startswith("  ")
            change = ("\n    ", "\n") if indented else ("\n", "\n    ")
            self.paragraphs = [f"\n{paragraph}".replace(*change)[1:] for paragraph in self.paragraphs]
        for _ in range(int(rng.paretovariate(1.3)) % 40 if roll >= 0.035 else 0):
            self._edit_once(rng, rng.randrange(len(self.paragraphs)))

    def _edit_once(self, rng: random.Random, at: int) -> None:
        roll, paragraphs = rng.random(), self.paragraphs
        if roll < 0.65:
            words = paragraphs[at].split(" ")
            start = rng.randrange(len(words))
            words[start : start + rng.randint(0, 4)] = [
                self.language.sentence(self.topic, rng.randint(1, 3))[:-1].lower()
            ]
            paragraphs[at] = " ".join(words)
        elif roll < 0.8:
            paragraphs[at] = self.language.paragraph(self.topic)
        elif roll < 0.83:
            paragraphs.insert(rng.randrange(len(paragraphs)), paragraphs.pop(at))
        elif sum(map(len, paragraphs)) < self.size * rng.uniform(0.8, 1.4) or len(paragraphs) < 4:
            self._grow(rng.expovariate(1 / min(600, self.size)))
        else:
            del paragraphs[at : at + rng.randint(1, 3)]


def _spread(rng: random.Random, mean: float, sigma: float, count: int) -> list[int]:
    """`count` whole numbers from a log-normal distribution, scaled to have this mean."""
    drawn = [min(rng.lognormvariate(0, sigma), math.exp(3 * sigma)) for _ in range(count)]
    scale = mean * count / sum(drawn)
    return [max(1, int(value * scale + rng.random())) for value in drawn]


def history(documents: int, versions: float, size: int, seed: int) -> Iterator[dict[str, object]]:
    """The rows of all documents, in order of time. `versions` and `size` are means."""
    rng = random.Random(seed)
    language = Language(rng, 3000 + int(15 * (documents * size) ** 0.5))  # as by Heaps' law
    sizes, left = _spread(rng, size, 0.7, documents), _spread(rng, versions, 1.0, documents)
    births = [START + int((END - START) * 0.97 * rng.random() * (documents > 1)) for _ in range(documents)]
    due = sorted(zip(births, range(documents), strict=True))
    alive: dict[int, Document] = {}
    while due:
        time, number = heapq.heappop(due)
        if number in alive:
            alive[number].edit()
        document = alive.get(number) or alive.setdefault(number, Document(language, sizes[number]))
        row: dict[str, object] = {
            "id": f"doc-{number:07}",
            "time": f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}",
        }
        left[number] -= 1
        if not left[number] and time > births[number] and rng.random() < 0.02:
            yield row | {"deleted": True}
        else:
            yield row | {"text": "\n\n".join(document.paragraphs) + "\n"}
        if left[number]:
            pause = (END - time) / (left[number] + 1) * 2 * rng.random() ** (2 if documents > 1 else 1)
            heapq.heappush(due, (time + 1 + int(pause), number))
        else:
            del alive[number]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--documents", type=int, default=740)
    parser.add_argument("--versions", type=float, default=22, help="of a document, on average")
    parser.add_argument("--size", type=int, default=21_000, help="of a version in bytes, on average")
    parser.add_argument("--seed", type=int, default=1)
    for made in history(**vars(parser.parse_args())):
        sys.stdout.buffer.write(orjson.dumps(made) + b"\n")
