"""A brute-force search engine that shares no code with fragidx: each version is an ordinary document."""

import functools
import hashlib
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

UNSPACED = ("CJK UNIFIED", "HIRAGANA", "KATAKANA", "THAI")


def moment(seconds):
    return None if seconds is None else datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)


@functools.cache
def _character(char):
    name = unicodedata.name(char, "")
    return unicodedata.category(char)[0], name.startswith(UNSPACED), name.startswith(("LATIN", "GREEK"))


APOSTROPHE = "'`´‘’‛′＇׳ʹʻʼʽʾʿˈˊˋꞋꞌ" + '"“”″״ʺˮ'
OPTIONAL = (
    "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u0640\u064b-\u0653\u0655-\u065f\u0670\u06d6-\u06dc"
)
SAME_LETTER = str.maketrans("ٱىیےةہۃەک٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹", "ايييههههك" + "0123456789" * 2)
OWN_LETTERS = "йїўѓќӂӑӓӗӛӝӟӣӥӧӫӭӯӱӳӵӹؤئ"


def _without_optional_spellings(text):
    """Edition 2, as a rewriting of the text that edition 1 then splits."""
    text = re.sub(f"[{OPTIONAL}]", "", text).translate(SAME_LETTER)
    text = text.replace("װ", "וו").replace("ױ", "וי").replace("ײ", "יי")

    def letter(found):
        composed = (unicodedata.normalize("NFC", found[1] + mark) for mark in found[2])
        return next((each for each in composed if len(each) == 1 and each in OWN_LETTERS), found[1])

    text = re.sub(
        "([\u0400-\u0481\u048a-\u052f\u05d0-\u05ea\u0620-\u064a\u0671-\u06d3])([\u0300-\u036f\u0654]+)", letter, text
    )
    text = re.sub(f"(?<=[א-ת])[{APOSTROPHE}]'?(?=[א-ת])", "", text)
    return re.sub(f"[{APOSTROPHE}]", " ", text)


def words(text, rules=2):
    found, is_open, base_unspaced, base_plain = [], False, False, False
    if rules > 1:
        text = text.replace("´", "'").replace("″", '"')  # which decompose into more than an apostrophe
    text = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    for char in _without_optional_spellings(text) if rules > 1 else text:
        kind, unspaced, plain = _character(char)
        if kind not in "LNM":
            is_open = False
        elif kind == "M" and is_open and not unicodedata.name(char).startswith("THAI"):
            found[-1] += "" if base_plain else char
        else:
            if is_open and not unspaced and not base_unspaced:
                found[-1] += char
            else:
                found.append(char)
            is_open, base_unspaced, base_plain = True, unspaced, plain
    return [unicodedata.normalize("NFC", word) for word in found]


@dataclass
class Version:
    id: str
    begin: int
    end: int | None
    text: str

    @functools.cached_property
    def words(self):
        return words(self.text)

    @functools.cached_property
    def counts(self):
        return Counter(self.words)

    @property
    def key(self):
        return self.id, moment(self.begin), moment(self.end)

    def during(self, start, stop, began=False):
        if began:
            return (start is None or self.begin >= start) and (stop is None or self.begin <= stop)
        return (stop is None or self.begin <= stop) and (start is None or self.end is None or self.end > start)


def versions_of(captures):
    """`captures` is a set of (id, time, rank, text or None)."""

    def order(capture):
        id, time, rank, text = capture
        return id, time, rank, b"" if text is None else hashlib.sha256(text.encode()).digest()

    found, current = [], {}
    for id, time, _, text in sorted(captures, key=order):
        if id in current and current[id].text != text:
            current.pop(id).end = time
        if text is not None and id not in current:
            current[id] = Version(id, time, None, text)
            found.append(current[id])
    return found


class Reference:
    """Queries are trees: ("words", text), ("prefix", text), ("site", host), ("id", pattern), ("not", q),
    ("and", q...) and ("or", q...)."""

    def __init__(self, captures):
        self.versions = versions_of(captures)
        self.having = Counter(word for version in self.versions for word in version.counts)
        self.mean_length = sum(len(v.words) for v in self.versions) / max(len(self.versions), 1)

    def _phrase(self, sought, version):
        if len(sought) == 1:
            frequency = version.counts[sought[0]]
        else:
            text = version.words
            frequency = sum(w == sought[0] and text[at : at + len(sought)] == sought for at, w in enumerate(text))
        if not frequency:
            return None
        total = len(self.versions)
        idf = sum(math.log(1 + (total - self.having[w] + 0.5) / (self.having[w] + 0.5)) for w in sought)
        return idf * frequency * 2.2 / (frequency + 1.2 * (0.25 + 0.75 * len(version.words) / self.mean_length))

    def score(self, query, version):
        """None if the version does not match."""
        kind, *parts = query
        if kind == "words":
            return self._phrase(words(parts[0]), version)
        if kind == "site":
            host = urlsplit(version.id).hostname or ""
            return 0 if host == parts[0] or host.endswith("." + parts[0]) else None
        if kind == "id":
            return 0 if re.fullmatch(".*".join(map(re.escape, parts[0].split("*"))), version.id) else None
        if kind == "prefix":
            *before, prefix = words(parts[0])
            scores = [self._phrase([*before, word], version) for word in version.counts if word.startswith(prefix)]
        else:
            scores = [self.score(part, version) for part in parts]
        matched = [score for score in scores if score is not None]
        if kind == "not":
            return None if matched else 0
        return sum(matched) if matched and (kind != "and" or len(matched) == len(scores)) else None

    def matches(self, query):
        """Every matching version with its score, by id and time."""
        return [(version, score) for version in self.versions if (score := self.score(query, version)) is not None]
