"""Mends the words that typesetting has broken: by a hyphen at the end of a line, or by a ligature with no letters.

A page does not say whether such a hyphen belongs to the word. The document's own spelling elsewhere decides, and then
a word list of its language.
"""

import re
from collections import Counter
from collections.abc import Container
from functools import cache, cached_property

_HYPHENS = "-\u2010\u2011\xad"
_WORD = re.compile(r"\w+(?:[-\u2010\u2011]\w+)*")
_LINE_END_HYPHEN = re.compile(rf"[{_HYPHENS}](?<=[^\W\d_].) *\n *(?=(\w+))")
_WORD_END = re.compile(r"([-\u2010\u2011]?)(\w+)\Z")
_LONGEST_WORD = 60
_MARGIN_LINES = 3  # of footers and of headers, which can stand between the halves of a word

# The commonest words of the languages that have a word list, by which a document's language is told.
_COMMON_WORDS = {
    "en": "the and of to is that with for",
    "de": "der die und das ist nicht mit von",
    "nl": "het een van en niet zijn voor dat",
    "fr": "le les des et est une dans du",
    "es": "el los las y del por una con",
    "pt": "os não uma do da em com ao",
    "it": "il di che della per gli è sono",
    "ru": "и в не на что с по это",
}
_CLOSED_COMPOUNDS = ("de", "nl")  # these languages write any compound as one word
_CONJUNCTIONS = ("und", "oder", "bzw", "sowie", "en", "of")  # as in "Ein- und Ausgang"
# Before a whole word, these keep their hyphen unless the word list has the two as one.
_SYLLABLES = frozenset(("all", "co", "ex", "ill", "inter", "post", "pre"))  # which start many other words too
_PREFIXES = _SYLLABLES | {"anti", "cross", "half", "multi", "non", "pseudo", "quasi", "self", "semi", "well"}
# The word list of English is American.
_BRITISH_SPELLINGS = (("our", "or"), ("isa", "iza"), ("ise", "ize"), ("isi", "izi"), ("tre", "ter"), ("ll", "l"))

_LIGATURES = ("fi", "fl", "ff", "ffi", "ffl", "ti", "tt", "ft", "tti", "tf", "Th")
# TeX's two font encodings have ligatures in place of control characters. macOS rewrites the first as an arrow.
_TEX_LIGATURES = {
    glyph: letters
    for letters, glyphs in zip(
        _LIGATURES, ("\x0c\x1c", "\r\x1d", "\x0b\x1b\u21b5", "\x0e\x1e", "\x0f\x1f"), strict=False
    )
    for glyph in glyphs
}
_UNKNOWN_GLYPH = re.compile(r"[\x00-\x08\x0b-\x1f\u21b5\ue000-\uf8ff\ufffd]")
_WORD_WITH_UNKNOWN_GLYPH = re.compile(rf"(?<![^\W\d_])([^\W\d_]*+)({_UNKNOWN_GLYPH.pattern})([^\W\d_]*)")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")


def mend_words(pages: list[str]) -> str:
    """The text of the pages, with a blank line between them.

    Where both readings of a hyphen are likely, the text has the likelier, and the other is added at the end.
    """
    vocabulary = _Vocabulary("\n".join(pages))
    pages = [_restore_ligatures(page, vocabulary) for page in pages]
    for number in range(1, len(pages)):
        pages[number - 1 : number + 1] = _join_across_pages(pages[number - 1], pages[number], vocabulary)
    text = "\n\n".join(pages)
    alternatives: list[str] = []

    def mend(hyphen: re.Match[str]) -> str:
        before = _WORD_END.search(text, max(0, hyphen.start() - _LONGEST_WORD), hyphen.start())
        assert before
        left, right = before[2], hyphen[1]
        if hyphen[0][0] == "\xad":
            return ""
        if vocabulary.is_one_word(left, right):
            if left.lower() in _PREFIXES and not vocabulary.counts[(left + right).lower()]:
                if left.lower() not in _SYLLABLES and len(right) > 3 and vocabulary.knows(right):
                    alternatives.append(f"{left}-{right}")  # "nonlinear" is as right as "non-linear"
            return ""
        is_chain = before[1] or text.startswith(tuple(_HYPHENS), hyphen.end(1))  # as in "state-of-the-art"
        is_plain = len(left) > 1 and right.isalpha() and right.islower() and right not in _CONJUNCTIONS
        if is_plain and not is_chain and left.lower() not in _PREFIXES - _SYLLABLES:
            if not vocabulary.counts[f"{left}-{right}".lower()]:
                alternatives.append(left + right)
        return "-"

    mended = _LINE_END_HYPHEN.sub(mend, text).replace("\xad", "")
    return "\n\n".join([mended, " ".join(dict.fromkeys(alternatives))]) if alternatives else mended


@cache
def _word_list(language: str) -> Container[str]:
    from spellchecker import SpellChecker

    return SpellChecker(language=language).word_frequency.dictionary


class _Vocabulary:
    """The words of a document and of its language. Each is gathered only once it is needed."""

    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def counts(self) -> Counter[str]:
        """How often the document has each word, and each hyphenated pair of words, other than broken between lines."""
        text = re.sub(rf"[{_HYPHENS}] *\n *", "__", self._text.lower())
        counts: Counter[str] = Counter()
        for compound, count in Counter(_WORD.findall(text)).items():
            words = re.split(f"[{_HYPHENS}]", compound)
            for key in (*words, *map("-".join, zip(words, words[1:], strict=False))):
                counts[key] += count
        return counts

    @cached_property
    def language(self) -> str:
        """The likeliest of the languages that have a word list. It is English if little speaks for another."""
        scores = {name: sum(self.counts[word] for word in words.split()) for name, words in _COMMON_WORDS.items()}
        scores["en"] += 1
        return max(scores, key=scores.__getitem__)

    def knows(self, word: str) -> bool:
        word = word.lower()
        if self.counts[word] or word in _word_list(self.language):
            return True
        spellings = _BRITISH_SPELLINGS if self.language == "en" and len(word) > 4 else ()
        return any(word[:2] + word[2:].replace(*spelling) in _word_list("en") for spelling in spellings)

    def is_one_word(self, left: str, right: str) -> bool:
        """Whether a hyphen between the two is there only because the line ends."""
        joined, hyphenated = self.counts[(left + right).lower()], self.counts[f"{left}-{right}".lower()]
        if joined or hyphenated:
            return joined > hyphenated
        if right[0].isdigit() or len(left) == 1 or len(right) == 1:
            return False
        if self.knows(left + right):
            return True
        if left[-1].isupper() != right[0].isupper():
            return False
        if self.language in _CLOSED_COMPOUNDS:
            return right not in _CONJUNCTIONS
        if left.lower() in _PREFIXES:
            return len(right) < 3 or (len(left) < 4 and not self.knows(right))
        return not (self.knows(right) and (self.knows(left) or len(right) > 4))


def _join_across_pages(page: str, following: str, vocabulary: _Vocabulary) -> list[str]:
    """The two pages, with the rest of a word that is broken between them moved up to its start."""
    last_lines = page.rstrip().rsplit("\n", _MARGIN_LINES + 1)
    for at in range(len(last_lines) - 1, max(len(last_lines) - _MARGIN_LINES - 2, -1), -1):
        left = re.search(rf"([^\W\d_]+)[{_HYPHENS}] *\Z", last_lines[at][-_LONGEST_WORD:])
        if not left:
            continue
        first_lines = following.lstrip().split("\n", _MARGIN_LINES + 1)
        for number, line in enumerate(first_lines[: _MARGIN_LINES + 1]):
            right = re.match(r"([^\W\d_]+)\S* *", line)
            if right and right[1].islower() and vocabulary.knows(left[1] + right[1]):
                last_lines[at] += "\n" + right[0].rstrip()
                first_lines[number] = line[right.end() :]
                return ["\n".join(last_lines), "\n".join(first_lines)]
    return [page, following]


def _restore_ligatures(page: str, vocabulary: _Vocabulary) -> str:
    """Puts letters in place of a glyph that has none, if that makes a word."""

    def restore(found: re.Match[str]) -> str:
        left, glyph, right = found.groups()
        if len(left + right) < (1 if glyph in _TEX_LIGATURES else 2):
            return found[0]
        if glyph in _TEX_LIGATURES:
            word = left + _TEX_LIGATURES[glyph] + right
            return word if vocabulary.knows(word) or (glyph < " " and len(left + right) > 3) else found[0]
        if not left and glyph != "\ufffd" and vocabulary.knows(right):  # a bullet
            return found[0]
        return next(filter(vocabulary.knows, (left + letters + right for letters in _LIGATURES)), found[0])

    if not _UNKNOWN_GLYPH.search(page):
        return page
    return _CONTROL.sub(" ", _WORD_WITH_UNKNOWN_GLYPH.sub(restore, page))
