"""Decides whether two pieces of text with only inline tags between them look like one word or like two."""

import re
from typing import NamedTuple

from selectolax.lexbor import LexborNode

from fragidx.extract.html.styles import Style, StyleSheets
from fragidx.extract.superscripts import belongs_to_word, word_continues

_FORMATTING = frozenset("b big del em font i ins mark s strike strong tt u".split())
_LAST_WORD = re.compile(r"[^\W_]*")
_LENGTH = re.compile(r"(\d*\.?\d+)([a-z%]*)")


class Junction(NamedTuple):
    """A place where a letter or digit follows another with tags between them."""

    before: str  # the end of the text so far
    after: str  # the piece of text that follows
    closed: list[LexborNode]  # the elements that end here, from the inside out
    empty: list[LexborNode]  # those that start and end here
    opened: list[LexborNode]  # those that start here, from the outside in
    parent: LexborNode | None  # the innermost element that holds both pieces
    last_piece: str  # the piece of text that comes before


def looks_apart(junction: Junction, sheets: StyleSheets) -> bool:
    closed = [(element, sheets.style_of(element)) for element in junction.closed]
    opened = [(element, sheets.style_of(element)) for element in junction.opened]
    word = _LAST_WORD.findall(junction.before[::-1])[0][::-1]
    following = _LAST_WORD.findall(junction.after[:40])[0]
    left_link, right_link = _link(junction.closed), _link(junction.opened)

    if shift := _shift(opened):
        return right_link is not None or not belongs_to_word(word, following, shift)
    if shift := _shift(closed):
        return left_link is not None or not word_continues(word, shift)
    if left_link is not None and right_link is not None:
        # Editors cut a link in two where its formatting changes.
        if left_link != right_link or left_link in ("", "#") or left_link.startswith("javascript:"):
            return True
    elif right_link is not None and following.isdigit() and not word[-1:].isdigit():
        return True  # the number of a footnote
    elif left_link is not None and word.isdigit() and following[:1].isupper():
        return True  # the same, before the note

    if _is_initial(junction.last_piece, following):
        is_stacked = any(_is_block(style) and "float" not in style for _, style in closed)
        return is_stacked and len(following) > 1 and not following.islower()
    if (
        any(_has_gap(style, "right") for _, style in closed)
        or any(_has_gap(style, "left") for _, style in opened)
        or any(_is_spacer(sheets.style_of(element)) for element in junction.empty)
        or any(element.tag == "tspan" and _is_placed(element) for element in junction.opened)
        or any("-" in (element.tag or "") or element.tag == "q" for element in junction.closed + junction.opened)
    ):
        return True
    if junction.parent is not None and sheets.style_of(junction.parent).get("display", "").endswith(("flex", "grid")):
        return bool(closed or opened)
    is_likely = _starts_a_word(word, following) or (min(len(word), len(following)) > 2 and _are_items(junction))
    return is_likely and _may_be_styled(junction) and sheets.are_incomplete


def _link(elements: list[LexborNode]) -> str | None:
    """The target of the link among the elements, if there is one."""
    for element in elements:
        if element.tag == "a" and ("href" in element.attrs or "onclick" in element.attrs):
            return element.attrs.sget("href")
    return None


def _shift(elements: list[tuple[LexborNode, Style]]) -> str | None:
    """Either "sup" or "sub", if one of the elements raises or lowers its text."""
    for element, style in elements:
        if element.tag in ("sup", "sub"):
            return element.tag
        if (alignment := style.get("vertical-align")) in ("super", "sub"):
            return alignment[:3]
    return None


def _is_initial(piece: str, following: str) -> bool:
    """Whether a piece of text is a drop cap, or one letter of a word that has a box for each."""
    letter = piece.strip().lstrip("\"'“‘«„¿¡(")
    return len(letter) == 1 and letter.isalpha() and not (len(following) > 1 and following.istitle())


def _is_block(style: Style) -> bool:
    return style.get("display", "").startswith(("block", "flex", "grid", "table", "list-item", "flow-root"))


def _has_gap(style: Style, side: str) -> bool:
    if not style:
        return False
    if (
        _is_block(style)
        or style.get("display", "").startswith(("inline-", "none"))
        or style.get("float", "none") != "none"
        or style.get("position") in ("absolute", "fixed")
        or style.get("visibility") == "hidden"
    ):
        return True
    return _is_wide(style.get(f"margin-{side}", "")) or _is_wide(style.get(f"padding-{side}", ""))


def _is_spacer(style: Style) -> bool:
    """Whether an element without text takes up room in its line."""
    takes_no_room = style.get("display") == "none" or style.get("position") in ("absolute", "fixed")
    return not takes_no_room and (_has_gap(style, "left") or _has_gap(style, "right"))


def _is_wide(length: str) -> bool:
    """Whether a margin is about as wide as a space. Narrower ones are kerning, or the rim of a highlight."""
    if not (found := _LENGTH.match(length)):
        return length.startswith(("auto", "var(", "calc("))
    return float(found[1]) >= (3 if found[2] in ("px", "pt") else 0.2)


def _is_placed(tspan: LexborNode) -> bool:
    return any(name in tspan.attrs for name in ("x", "y", "dy"))


def _starts_a_word(word: str, following: str) -> bool:
    last, first = word[-1:], following[:1]
    return last.isdigit() != first.isdigit() or (last.islower() and first.isupper())


def _are_items(junction: Junction) -> bool:
    """Whether two elements meet as the items of a menu do, and not as two runs of one word that differ in style."""
    if not junction.closed or not junction.opened:
        return False
    left, right = junction.closed[-1], junction.opened[0]
    if left.tag == right.tag == "span":
        return "class" in left.attrs and left.attrs.sget("class") == right.attrs.sget("class")
    return left.tag not in _FORMATTING and right.tag not in _FORMATTING and not left.tag == right.tag == "a"


def _may_be_styled(junction: Junction) -> bool:
    """Whether a style sheet is likely to lay out one of the elements, and not only to colour it."""
    for element in junction.closed + junction.opened:
        classes = element.attrs.sget("class").lower()
        if classes and element.tag not in _FORMATTING and not re.search("highl|hilite|match", classes):
            return True
    outermost = [*junction.closed[-1:], *junction.opened[:1]]
    return len(outermost) == 2 and not any(element.tag in _FORMATTING for element in outermost)
