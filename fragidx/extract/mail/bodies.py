"""The forms that the body of a message takes: flowed text, enriched text, and alternatives that repeat each other."""

import re
from functools import cached_property

_WORD = re.compile(r"[^\W_]+")
_SENTENCE_END = re.compile(r"(?<=[.!?])\s+|(?<=[。！？])")
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff]")
# What a mailer puts into the text alternative for a link, and the entities that it may leave there.
_LINK = re.compile(
    r"<(?:(?:https?|ftp|file|mailto|tel|cid):|#)[^<>]{0,4000}>|\b(?:https?://|ftp://|mailto:|tel:\+?\d)[^\s<>]+"
    r"|\[\d{1,3}\]|&#?\w{2,8};"
)
_QUOTE_MARKS = re.compile(r"\n>[> ]*")
_BRACKETED = re.compile(r"\[[^\[\]]{0,300}\]|<[^<>]{0,300}>")  # such as [image: logo]
_MOST_COMPARED = 10**9  # characters times sentences; past this, only a new word makes a sentence new


def unflow(text: str, deletes_space: bool) -> str:
    """Joins the lines of format=flowed text (RFC 3676) into the paragraphs that a reader shows."""
    paragraphs: list[tuple[int, list[str]]] = []  # the depth of quotation, and the lines
    is_open = False
    for line in text.split("\n"):
        content = line.lstrip(">")
        depth = len(line) - len(content)
        content = content.removeprefix(" ")
        is_signature = content == "-- "
        if not is_open or is_signature or depth != paragraphs[-1][0]:
            paragraphs.append((depth, []))
        is_open = content.endswith(" ") and not is_signature
        paragraphs[-1][1].append(content[:-1] if is_open and deletes_space else content)
    return "\n".join(
        ">" * depth + (" " if depth and any(lines) else "") + "".join(lines) for depth, lines in paragraphs
    )


def strip_enriched(text: str) -> str:
    """The text of text/enriched (RFC 1896), or of its forerunner text/richtext."""
    replacements = {"<<": "<", "<lt>": "<", "<nl>": "\n"}
    markup = r"(?is)<<|<param>[^<]*</param>|</?[a-z0-9-]{1,60}>"
    return re.sub(markup, lambda found: replacements.get(found[0].lower(), ""), text)


def _letters(text: str) -> str:
    return "".join(_WORD.findall(text))


class _Wording:
    """The letters and digits of a text in lower case, with and without what a mailer writes for links and pictures."""

    def __init__(self, text: str, words: list[str]) -> None:
        self._text = text
        self._whole = "".join(words)

    @cached_property
    def _without_links(self) -> str:
        text = _LINK.sub(" ", _QUOTE_MARKS.sub("\n", self._text))
        return f"{_letters(text)} {_letters(_BRACKETED.sub(' ', text))}"

    def has(self, sentence: str, words: list[str]) -> bool:
        return "".join(words) in self._whole or _letters(_LINK.sub(" ", sentence)) in self._without_links


def additions(earlier: str, later: str) -> str:
    """What a later alternative says that the earlier ones do not: its sentences with a new word or another wording.

    Case, spacing, punctuation and the addresses of links make no difference.
    """
    earlier = earlier.lower()
    known, words = _WORD.findall(earlier), _WORD.findall(later.lower())
    if known == words:
        return ""
    new = set(words).difference(known)
    if any(map(_UNSPACED_SCRIPT.search, new)):  # there a line break can fall anywhere
        joined = "".join(known)
        new = {word for word in new if not (_UNSPACED_SCRIPT.search(word) and word in joined)}
    lines = [list(filter(None, _SENTENCE_END.split(line))) for line in later.split("\n")]
    wording = _Wording(earlier, known) if len(earlier) * sum(map(len, lines)) <= _MOST_COMPARED else None

    def is_new(sentence: str) -> bool:
        sentence = sentence.lower()
        its_words = _WORD.findall(sentence)
        return not new.isdisjoint(its_words) or (wording is not None and not wording.has(sentence, its_words))

    return "\n".join(filter(None, (" ".join(filter(is_new, line)) for line in lines)))
