"""Write the frozen tables in fragidx/text by which text is split into words and folded, one for each edition.

The tables are part of the index format, so they are committed and never rebuilt at install time.
Run this with Python 3.13 (Unicode 15.1). Layout, zlib-compressed, as little-endian 32-bit numbers:

    counts of entries, replacements and compositions
    0x1100 offsets into the entries, one per 256 code points
    entries        kind | combining class << 3 | replacement length << 11 | replacement offset << 16
    replacements   code points; length 0 means the character itself
    compositions   (first, second, composed), sorted
"""

import struct
import sys
import unicodedata as ucd
import zlib
from pathlib import Path

VERSION = "15.1.0"
SEPARATOR, LETTER, PLAIN, MARK, SOLO, IGNORED, POINTED, QUOTE = range(8)
FILES = {1: "unicode.bin", 2: "unicode2.bin"}
UNSPACED = (
    (0x0E00, 0x0EFF),  # Thai, Lao
    (0x1000, 0x109F),  # Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x1950, 0x19DF),  # Tai Le, New Tai Lue
    (0x1A20, 0x1AAF),  # Tai Tham
    (0x1B00, 0x1B7F),  # Balinese
    (0x3005, 0x3029),  # ideographic iteration marks and numerals
    (0x3031, 0x3096),  # Hiragana
    (0x309D, 0x312F),  # Katakana, Bopomofo
    (0x31A0, 0x31FF),
    (0x3400, 0x9FFF),  # Han
    (0xA000, 0xA48F),  # Yi
    (0xA980, 0xA9FF),  # Javanese, Myanmar
    (0xAA60, 0xAADF),  # Myanmar, Tai Viet
    (0xF900, 0xFAFF),
    (0x1AFF0, 0x1B16F),  # historic kana
    (0x20000, 0x3FFFD),
)
INVISIBLE = {0xAD, 0x34F, 0x200D, 0x2060, 0xFEFF, *range(0xFE00, 0xFE10), *range(0xE0100, 0xE01F0)}
COMPOSING = {0x102E, 0x1B35}  # marks of unspaced scripts that also come joined to their base
STROKED = str.maketrans("øłđħŧıƀɨƶǥ", "oldhtibizg")  # accents that Unicode does not decompose

# Edition 2.
POINTED_SCRIPTS = ("ARABIC ", "HEBREW ", "CYRILLIC ")
TATWEEL, HAMZA_ABOVE = "\u0640", "\u0654"
SMALL_LETTERS = "\u06e5\u06e6\u08c9"  # of the Koran, which stand for vowels
APOSTROPHES = "'`´‘’‛′＇\u05f3\u02b9\u02bb\u02bc\u02bd\u02be\u02bf\u02c8\u02ca\u02cb\u0374\ua78b\ua78c"
DOUBLE_APOSTROPHES = '"“”″\u05f4\u02ba\u02ee'
# Marked letters that are only another spelling of their base. The others, such as й, are letters of their own.
OPTIONALLY_MARKED = "ёѐѝѷ\u0622\u0623\u0625\u06c0\u06c2\u06d3"
# Lucene's ArabicNormalizer, PersianNormalizer and DecimalDigitFilter, with the rarer forms of the same letters.
VARIANTS = str.maketrans(
    {
        **dict.fromkeys("\u0671\u0672\u0673", "\u0627"),  # alef
        **dict.fromkeys("\u0649\u06cc\u06d2", "\u064a"),  # yeh
        **dict.fromkeys("\u0629\u06c1\u06c3\u06d5", "\u0647"),  # heh
        "\u06a9": "\u0643",  # kaf
        **{chr(zero + digit): str(digit) for zero in (0x660, 0x6F0) for digit in range(10)},
        "\u05f0": "\u05d5\u05d5",  # the Yiddish digraphs
        "\u05f1": "\u05d5\u05d9",
        "\u05f2": "\u05d9\u05d9",
    }
)


def is_word_character(char: str) -> bool:
    return ucd.category(char)[0] in "LNM" or 0x20000 <= ord(char) <= 0x3FFFD


def is_mark(char: str) -> bool:
    return ucd.category(char)[0] == "M"


def is_plain(char: str) -> bool:
    return not is_mark(char) and ucd.name(char, "").startswith(("LATIN ", "GREEK "))


def is_unspaced(char: str) -> bool:
    return any(low <= ord(char) <= high for low, high in UNSPACED)


def without_accents(text: str) -> str:
    kept: list[str] = []
    for char in ucd.normalize("NFKD", text):
        if not (kept and is_mark(char) and is_plain(kept[-1])):
            kept.append(char)
    return "".join(kept)


def describe(char: str) -> tuple[int, str]:
    """A character's kind, and what stands for it in a word."""
    if ord(char) in INVISIBLE:
        return IGNORED, char
    enclosed = ucd.decomposition(char).startswith(("<circle>", "<square>"))
    if not (is_word_character(char) or enclosed):
        return SEPARATOR, char
    if 0xAC00 <= ord(char) <= 0xD7A3:
        return LETTER, char
    folded = ucd.normalize("NFKD", char) if is_mark(char) else without_accents(without_accents(char).casefold())
    folded = folded.translate(STROKED)
    folded = folded.strip("".join(c for c in folded if not is_word_character(c)))
    if not folded or (len(ucd.normalize("NFC", folded)) > 1 and not is_word_character(char) and is_unspaced(folded[0])):
        return SEPARATOR, char  # one character is never several words
    if is_unspaced(folded[0]) and ord(char) not in COMPOSING:
        return SOLO, folded
    if is_mark(folded[0]):
        return MARK, folded
    return (PLAIN if is_plain(folded[-1]) else LETTER), folded


def is_pointed(char: str) -> bool:
    return ucd.category(char)[0] == "L" and ucd.name(char, "").startswith(POINTED_SCRIPTS)


def is_optional(char: str) -> bool:
    """Whether a character is left out wherever it stands. A hamza is not, since it makes letters of waw and yeh."""
    is_point = is_mark(char) and ucd.name(char).startswith(POINTED_SCRIPTS) and char != HAMZA_ABOVE
    return is_point or char in TATWEEL + SMALL_LETTERS


def without_points(text: str) -> str:
    """A decomposed text, in which a pointed letter keeps only the mark that makes another letter of it."""
    kept: list[str] = []
    for char in text.translate(VARIANTS):
        if is_optional(char):
            continue
        if not (kept and is_mark(char) and is_pointed(kept[-1])):
            kept.append(char)
        elif len(joined := ucd.normalize("NFC", kept[-1] + char)) == 1 and joined not in OPTIONALLY_MARKED:
            kept[-1] = joined
    return "".join(kept)


def describe_2(char: str) -> tuple[int, str]:
    """Like `describe`, for edition 2."""
    if char in APOSTROPHES + DOUBLE_APOSTROPHES:
        return QUOTE, char
    kind, folded = describe(char)
    if kind in (SEPARATOR, IGNORED, SOLO):
        return kind, folded
    folded = without_points(folded.strip(APOSTROPHES)).strip()
    if not folded:
        return IGNORED, char
    if kind == MARK:
        return MARK, folded
    return (POINTED if is_pointed(folded[-1]) else PLAIN if is_plain(folded[-1]) else kind), folded


def compositions(edition: int) -> list[tuple[int, int, int]]:
    found = []
    for code in range(0x110000):
        if edition > 1 and chr(code) in OPTIONALLY_MARKED:
            continue
        parts = ucd.decomposition(chr(code)).split()
        if len(parts) == 2 and not parts[0].startswith("<") and ucd.normalize("NFC", chr(code)) == chr(code):
            found.append((int(parts[0], 16), int(parts[1], 16), code))
    return sorted(found)


def table(edition: int) -> bytes:
    replacements: list[int] = []
    blocks: dict[tuple[int, ...], int] = {}
    offsets = []
    for start in range(0, 0x110000, 256):
        block = []
        for char in map(chr, range(start, start + 256)):
            kind, folded = describe(char) if edition == 1 else describe_2(char)
            entry = kind | ucd.combining(char) << 3
            if folded != char:
                entry |= len(folded) << 11 | len(replacements) << 16
                replacements += map(ord, folded)
            block.append(entry)
        offsets.append(blocks.setdefault(tuple(block), 256 * len(blocks)))
    pairs = compositions(edition)
    numbers = [256 * len(blocks), len(replacements), len(pairs), *offsets]
    numbers += [entry for block in blocks for entry in block] + replacements + [n for pair in pairs for n in pair]
    return struct.pack(f"<{len(numbers)}I", *numbers)


if __name__ == "__main__":
    if ucd.unidata_version != VERSION:
        sys.exit(f"this Python has Unicode {ucd.unidata_version}, and the table is made from {VERSION}")
    for edition, name in FILES.items():
        (Path(__file__).parent.parent / "fragidx/text" / name).write_bytes(zlib.compress(table(edition), 9))
