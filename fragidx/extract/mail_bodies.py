"""The forms that the body of a message takes: flowed text, enriched text, and alternatives that repeat each other."""

import re

_WORD = re.compile(r"[^\W_]+")
_SENTENCE_END = re.compile(r"(?<=[.!?])\s+|(?<=[。！？])")
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff]")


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


def additions(earlier: str, later: str) -> str:
    """What a later alternative says that the earlier ones do not: its sentences that have a new word.

    If the earlier ones are a stub, it is every sentence that they do not have word for word.
    """
    known = _WORD.findall(earlier.lower())
    words = set(_WORD.findall(later.lower()))
    new = words.difference(known)
    if any(map(_UNSPACED_SCRIPT.search, new)):  # there a line break can fall anywhere
        joined = "".join(known)
        new = {word for word in new if not (_UNSPACED_SCRIPT.search(word) and word in joined)}
    if not new:
        return ""
    sequence = f" {' '.join(known)} " if 2 * len(new) > len(words) and len(known) < 10_000 else None

    def is_new(sentence: str) -> bool:
        its_words = _WORD.findall(sentence.lower())
        if not new.isdisjoint(its_words):
            return True
        return sequence is not None and f" {' '.join(its_words)} " not in sequence

    lines = (" ".join(filter(is_new, filter(None, _SENTENCE_END.split(line)))) for line in later.split("\n"))
    return "\n".join(filter(None, lines))
