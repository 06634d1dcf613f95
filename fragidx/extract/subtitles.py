"""The spoken text of SubRip and WebVTT subtitles, with nothing between the cues, so that a phrase runs across them."""

import html
import re
from collections.abc import Iterator

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.extract.plain import extract_lookalike
from fragidx.text.charsets import decode

_TIMING = re.compile(r"\s*-?\d+:\d+[\d:,. ]*-+>\s*-?\d+:\d+")
_WEBVTT_METADATA = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_WORD_TIME = r"<\d+:[\d:.]+>"
_MARKUP = re.compile(
    rf"{_WORD_TIME}|</?(?:[bcisuv]|em|strong|font|span|lang|ruby|rt)(?:[.\s][^<>]*)?>"
    r"|\{\\[^{}]*\}|\{/?[biu]\}|\{[yY]:[biu]\}",  # the styles of other formats, which players accept in SubRip
    re.IGNORECASE,
)
_LINE_BREAK = re.compile(r"(?i:<br\s*/?>)|\\N")
_RUBY_TEXT = re.compile(r"<rt\b[^<>]*>([^<]*)")
_ENTITY = re.compile(r"&#?\w+;")


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    decoded = decode(data, [options.charset])
    lines = re.split(r"\r*\n|\r", decoded.text.replace("\ufeff", ""))
    is_webvtt = lines[0].startswith("WEBVTT")
    if not any(map(_TIMING.match, lines)) and "".join(lines).strip() != "WEBVTT":
        return extract_lookalike(data, options, "subtitles")
    is_rolling = bool(re.search(_WORD_TIME, decoded.text))
    spoken: list[str] = []
    readings: list[str] = []
    for cue in _webvtt_cues(lines) if is_webvtt else _subrip_cues(lines):
        readings += _RUBY_TEXT.findall(cue)
        shown = _shown_lines(cue)
        # Live captions scroll: a cue repeats the last line of the one before it.
        if shown[:1] == spoken[-1:] and (is_rolling or len(shown) > 1):
            shown = shown[1:]
        spoken += shown
    text = "\n".join(spoken + readings)
    notes = () if text else ("no text: the subtitles are empty",)
    return Extracted("", text.encode("utf-8", "replace"), decoded.guess, notes)


def _subrip_cues(lines: list[str]) -> Iterator[str]:
    """A cue runs up to the number of the next, since real files have both too many and too few blank lines."""
    cue: list[str] = []
    for line in lines:
        if not _TIMING.match(line):
            cue.append(line)
            continue
        if re.fullmatch(r"\n\d+\n", "\n".join(row.strip() for row in ["", *cue][-3:])):
            cue.pop()  # every line of the file is followed by a blank one
        yield "\n".join(cue[:-1] if cue and cue[-1].strip().isdecimal() else cue)
        cue = []
    yield "\n".join(cue)


def _webvtt_cues(lines: list[str]) -> Iterator[str]:
    """The text of the cues, without their identifiers, and without the header, comments, styles and regions."""
    for block in re.split(r"\n{2,}", "\n".join(lines)):
        rows = block.split("\n")
        timings = [at for at, row in enumerate(rows) if _TIMING.match(row)]
        if not timings and not block.startswith("WEBVTT") and not _WEBVTT_METADATA.match(block):
            yield block  # the rest of a cue that has a blank line in it
        for at, end in zip(timings, [*timings[1:], len(rows)], strict=False):
            is_numbered = end < len(rows) and rows[end - 1].strip().isdecimal()
            yield "\n".join(rows[at + 1 : end - 1 if is_numbered else end])


def _shown_lines(cue: str) -> list[str]:
    cue = _LINE_BREAK.sub("\n", _RUBY_TEXT.sub("", cue)).replace("\\h", " ").replace("<v", " <v")
    cue = _ENTITY.sub(lambda found: html.unescape(found[0]), _MARKUP.sub("", cue))
    return [" ".join(line.split()) for line in cue.split("\n") if line.strip()]
