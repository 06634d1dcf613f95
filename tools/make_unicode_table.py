"""Write fragidx/text/unicode.bin, the frozen table by which text is split into words and folded.

The table is part of the index format, so it is committed and never rebuilt at install time.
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
SEPARATOR, LETTER, PLAIN, MARK, SOLO, IGNORED = range(6)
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


def compositions() -> list[tuple[int, int, int]]:
    found = []
    for code in range(0x110000):
        parts = ucd.decomposition(chr(code)).split()
        if len(parts) == 2 and not parts[0].startswith("<") and ucd.normalize("NFC", chr(code)) == chr(code):
            found.append((int(parts[0], 16), int(parts[1], 16), code))
    return sorted(found)


def table() -> bytes:
    replacements: list[int] = []
    blocks: dict[tuple[int, ...], int] = {}
    offsets = []
    for start in range(0, 0x110000, 256):
        block = []
        for char in map(chr, range(start, start + 256)):
            kind, folded = describe(char)
            entry = kind | ucd.combining(char) << 3
            if folded != char:
                entry |= len(folded) << 11 | len(replacements) << 16
                replacements += map(ord, folded)
            block.append(entry)
        offsets.append(blocks.setdefault(tuple(block), 256 * len(blocks)))
    pairs = compositions()
    numbers = [256 * len(blocks), len(replacements), len(pairs), *offsets]
    numbers += [entry for block in blocks for entry in block] + replacements + [n for pair in pairs for n in pair]
    return struct.pack(f"<{len(numbers)}I", *numbers)


if __name__ == "__main__":
    if ucd.unidata_version != VERSION:
        sys.exit(f"this Python has Unicode {ucd.unidata_version}, and the table is made from {VERSION}")
    (Path(__file__).parent.parent / "fragidx/text/unicode.bin").write_bytes(zlib.compress(table(), 9))
