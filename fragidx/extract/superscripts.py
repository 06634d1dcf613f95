"""Decides whether raised or lowered text is part of the word beside it, or a footnote mark that is kept apart."""

import re

_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+|[^\W\d]")
_ORDINAL = re.compile(r"\d+|[IVXLC]+")
_ABBREVIATION_ENDS = frozenset("e er es gr lle lles me mes o os r rs re s st t te th".split())
_SQUARED = re.compile(r"\d*(?:[cdkmµ]m|ft|yd|mi|[^\W\d])")
_LONGEST_WORD = 40
_SMALLEST_RISE = 3  # half points. Converters from PDF move ordinary text by less.

# Unicode sets these two noncharacters aside for a program's own use.
_DELIMITERS = {"sup": "\ufdd0", "sub": "\ufdd1"}
_DELIMITED = re.compile("([\ufdd0\ufdd1])([^\\W_]+)\\1")
_WORD = re.compile(r"[^\W_]+")


def belongs_to_word(word: str, mark: str, shift: str) -> bool:
    """Whether a `mark` that is raised ("sup") or lowered ("sub") is part of `word`, as in 1st, Mme, km2 and H2O."""
    if shift == "sub":
        return bool(_FORMULA.fullmatch(word))
    if mark.isalpha():
        return bool(_ORDINAL.fullmatch(word)) or (len(word) <= 2 and mark in _ABBREVIATION_ENDS)
    return mark in ("2", "3") and bool(_SQUARED.fullmatch(word))


def word_continues(word: str, shift: str) -> bool:
    """Whether a word that so far ends in raised or lowered text goes on after it, as H2O does."""
    return shift == "sub" and bool(_FORMULA.fullmatch(word))


def shift_of_rise(half_points: int) -> str:
    """Either "sup", "sub" or "", for text that a word processor has moved up by so much."""
    if abs(half_points) < _SMALLEST_RISE:
        return ""
    return "sup" if half_points > 0 else "sub"


def delimit(text: str, shift: str) -> str:
    """Encloses the words of raised or lowered text in delimiters, until `separate_marks` can see their neighbours."""
    if not shift:
        return text
    delimiter = _DELIMITERS[shift]
    return _WORD.sub(lambda word: delimiter + word[0] + delimiter, text)


def without_delimiters(text: str) -> str:
    return text.replace("\ufdd0", "").replace("\ufdd1", "")


def separate_marks(text: str) -> str:
    """Takes out the delimiters, and leaves a space where a mark is no part of the word that it touches."""
    for delimiter in _DELIMITERS.values():
        text = text.replace(2 * delimiter, "")  # one mark in several runs
    pieces: list[str] = []
    word, done = "", 0
    for found in _DELIMITED.finditer(text):
        mark, shift = found[2], "sup" if found[1] == _DELIMITERS["sup"] else "sub"
        pieces.append(text[done : found.start()])
        last = _WORD.match((word + pieces[-1])[: -_LONGEST_WORD - 1 : -1])
        word, done = last[0][::-1] if last else "", found.end()
        if word and not belongs_to_word(word, mark, shift):
            pieces.append(" ")
            word = ""
        pieces.append(mark)
        word += mark
        if text[done : done + 1].isalnum() and not word_continues(word, shift):
            pieces.append(" ")
            word = ""
    return without_delimiters("".join(pieces) + text[done:])
