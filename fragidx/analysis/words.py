"""Splits UTF-8 into words and folds them, by the frozen table of an edition (see tools/make_unicode_table.py).

A text may be cut before any word, and its parts then give the same words as the whole.
"""

import cython
from cython.cimports.fragidx.analysis.words import KEPT_PREFIX, WHOLE_WORD, Scanner, WordTable, scan
from cython.cimports.fragidx.native.bits import (
    EACH_BYTE,
    ONE,
    cint,
    load64,
    mix,
    store64,
    trailing_zeros,
    u8,
    u8p,
    u32,
    u32p,
    u64,
    usize,
)

from fragidx.errors import FormatError
from fragidx.text.unicode import read_table

LONGEST_PREFIX = KEPT_PREFIX

# PLAIN letters (Latin, Greek) drop the marks after them; a SOLO character is a word by itself. Only edition 2 has
# POINTED letters (Arabic, Hebrew, Cyrillic), which drop all marks but one that makes another letter of them, and the
# QUOTE, which separates words except between two Hebrew letters.
SEPARATOR = cython.declare(u32, 0)
PLAIN = cython.declare(u32, 2)
MARK = cython.declare(u32, 3)
SOLO = cython.declare(u32, 4)
IGNORED = cython.declare(u32, 5)
POINTED = cython.declare(u32, 6)
QUOTE = cython.declare(u32, 7)
SEED = cython.declare(u64, 0x243F6A8885A308D3)

_loaded = cython.declare(dict, {})  # by edition, the bytes that `_tables` points into
_tables = cython.declare(WordTable[3])


def word_table(rules: cint) -> cython.pointer[WordTable]:
    """The table of an edition of the rules. It is read when it is first needed, and then stays."""
    if not 1 <= rules <= 2:
        raise FormatError(f"this fragidx does not know edition {rules} of the rules for words; upgrade fragidx")
    table: cython.pointer[WordTable] = cython.address(_tables[rules])
    if not table.blocks:
        data: bytes = _loaded.setdefault(rules, read_table(rules))
        counts: u32p = cython.cast(u32p, cython.cast(cython.p_char, data))
        table.blocks = counts + 3
        table.entries = table.blocks + 0x1100
        table.replacements = table.entries + counts[0]
        table.compositions = table.replacements + counts[1]
        table.composition_count = counts[2]
    return table


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _entry(table: cython.pointer[WordTable], code: u32) -> u32:
    """A code point's row in the table.

    From the lowest bit: its kind (3 bits), its combining class (8), and the length (5) and the offset of what it
    folds to.
    """
    return table.entries[table.blocks[code >> 8] + (code & 255)]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _combining_class(table: cython.pointer[WordTable], code: u32) -> u32:
    return (_entry(table, code) >> 3) & 255


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _decode(scanner: cython.pointer[Scanner], at: usize, width: cython.pointer[usize]) -> u32:
    """The code point at `at`. What is not UTF-8 reads as a space."""
    code: u32 = scanner.text[at]
    width[0] = 1
    if code < 0x80:
        return code
    size: usize = 2 if code < 0xE0 else 3 if code < 0xF0 else 4
    if code < 0xC2 or at + size > scanner.size:
        return 32
    code &= 0x7F >> size
    i: usize
    for i in range(1, size):
        if scanner.text[at + i] >> 6 != 2:
            return 32
        code = code << 6 | (scanner.text[at + i] & 63)
    width[0] = size
    return code if code < 0x110000 else 32


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _composed(table: cython.pointer[WordTable], first: u32, second: u32) -> u32:
    """The canonical composition of two code points, or 0."""
    if second < 0x300:
        return 0
    if 0x1100 <= first < 0x1113 and 0x1161 <= second < 0x1176:
        return 0xAC00 + ((first - 0x1100) * 21 + second - 0x1161) * 28
    if 0xAC00 <= first < 0xD7A4 and (first - 0xAC00) % 28 == 0 and 0x11A8 <= second < 0x11C3:
        return first + second - 0x11A7
    if _entry(table, second) & 7 != MARK:
        return 0
    low: u32 = 0
    high: u32 = table.composition_count
    while low < high:
        middle: u32 = (low + high) // 2
        row: u32p = table.compositions + 3 * middle
        if row[0] == first and row[1] == second:
            return row[2]
        if row[0] < first or (row[0] == first and row[1] < second):
            low = middle + 1
        else:
            high = middle
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _write(scanner: cython.pointer[Scanner], codes: u32p, count: usize) -> cython.void:
    """Append code points to the term. The bytes of a long word past its kept prefix go into `scanner.hash`."""
    i: usize
    for i in range(count):
        code: u32 = codes[i]
        left: u32 = 0 if code < 0x80 else 1 if code < 0x800 else 2 if code < 0x10000 else 3
        byte: u8 = (0xFF80 >> left) | (code >> (6 * left)) if left else code
        while True:
            if scanner.length < WHOLE_WORD:
                scanner.term[scanner.length] = byte
            if scanner.length >= KEPT_PREFIX:
                scanner.hash = mix(scanner.hash, byte)
            scanner.length += 1
            if not left:
                break
            left -= 1
            byte = 128 | ((code >> (6 * left)) & 63)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compose(table: cython.pointer[WordTable], cluster: u32p, count: usize) -> usize:
    """Compose a base with its ordered marks in place, and return how many code points are left."""
    kept: usize = min(count, 1)
    i: usize
    for i in range(1, count):
        order: u32 = _combining_class(table, cluster[i])
        blocked: cython.bint = kept > 1 and _combining_class(table, cluster[kept - 1]) == order
        joined: u32 = 0 if blocked else _composed(table, cluster[0], cluster[i])
        if joined:
            cluster[0] = joined
        else:
            cluster[kept] = cluster[i]
            kept += 1
    return kept


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _take(scanner: cython.pointer[Scanner], cluster: u32p, count: usize, code: u32) -> usize:
    """Add a code point to the open cluster of at most 32, or write that out and start the next."""
    order: u32 = _combining_class(scanner.table, code)
    at: usize = count
    if order and count < 32:
        while at and _combining_class(scanner.table, cluster[at - 1]) > order:
            cluster[at] = cluster[at - 1]
            at -= 1
        cluster[at] = code
        return count + 1
    count = _compose(scanner.table, cluster, count)
    joined: u32 = _composed(scanner.table, cluster[0], code) if count == 1 else 0
    if not joined:
        _write(scanner, cluster, count)
    cluster[0] = joined if joined else code
    return 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _is_hebrew(code: u32) -> cython.bint:
    return 0x5D0 <= code <= 0x5F2 or (0xFB1D <= code <= 0xFB4F and code != 0xFB1E and code != 0xFB29)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _hebrew_follows(scanner: cython.pointer[Scanner], at: usize) -> cython.bint:
    """Whether a Hebrew letter is at `at`, or after one more apostrophe, since two are often typed for a gershayim."""
    width: usize = 0
    if at < scanner.size and scanner.text[at] == 39:
        at += 1
    return at < scanner.size and _is_hebrew(_decode(scanner, at, cython.address(width)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _any_word(scanner: cython.pointer[Scanner], at: usize) -> cython.bint:
    """Read the word that starts at `at`. If none does, step over one character."""
    cluster = cython.declare(u32[32])
    count: usize = 0
    width: usize = 0
    base: u32 = SEPARATOR
    table: cython.pointer[WordTable] = scanner.table
    i: u32
    scanner.start = at
    scanner.length = 0
    scanner.hash = SEED
    while at < scanner.size:
        code: u32 = _decode(scanner, at, cython.address(width))
        entry: u32 = _entry(table, code)
        kind: u32 = entry & 7
        if base == SEPARATOR:
            if kind == SEPARATOR or kind == IGNORED or kind == QUOTE:
                scanner.at = at + width
                return False
        elif kind == IGNORED or (kind == MARK and base == PLAIN):
            at += width
            continue
        elif kind == MARK and base == POINTED:
            joined: u32 = _composed(table, cluster[0], table.replacements[entry >> 16] if entry >> 11 else code)
            if joined:
                cluster[0] = joined
            at += width
            continue
        elif kind == QUOTE:
            if not (_is_hebrew(cluster[0]) and _hebrew_follows(scanner, at + width)):
                break
            at += width
            continue
        elif kind == SEPARATOR or kind == SOLO or (base == SOLO and kind != MARK):
            break
        if kind != MARK or base == SEPARATOR:
            base = kind
        if not (entry >> 11) & 31:
            count = _take(scanner, cluster, count, code)
        for i in range((entry >> 11) & 31):
            count = _take(scanner, cluster, count, table.replacements[(entry >> 16) + i])
        at += width
    scanner.at = at
    _write(scanner, cluster, _compose(scanner.table, cluster, count))
    if scanner.length > WHOLE_WORD:
        store64(scanner.term + KEPT_PREFIX, scanner.hash)
        scanner.term[WHOLE_WORD] = 255
        scanner.length = WHOLE_WORD + 1
    store64(scanner.term + scanner.length, 0)
    scanner.hash = SEED
    for i in range((scanner.length + 7) // 8):
        scanner.hash = mix(scanner.hash, load64(scanner.term + 8 * i))
    return True


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _alphanumerics(chunk: u64) -> u64:
    """The top bit of each of eight bytes that is an ASCII letter or digit."""
    low: u64 = chunk & (EACH_BYTE * 0x7F)
    lower: u64 = low | (EACH_BYTE * 0x20)
    digits: u64 = (low + EACH_BYTE * 0x50) & ~(low + EACH_BYTE * 0x46)
    letters: u64 = (lower + EACH_BYTE * 0x1F) & ~(lower + EACH_BYTE * 0x05)
    return (digits | letters) & ~chunk & (EACH_BYTE * 0x80)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _ascii_word(scanner: cython.pointer[Scanner], start: usize) -> cython.bint:
    """Read a short word of ASCII alone, eight bytes at a time. False for any other, which `_any_word` reads."""
    hashed: u64 = SEED
    length: usize = 0
    while start + length + 8 <= scanner.size and length < KEPT_PREFIX:
        chunk: u64 = load64(scanner.text + start + length)
        others: u64 = _alphanumerics(chunk) ^ (EACH_BYTE * 0x80)
        chunk |= EACH_BYTE * 0x20
        if not others:
            store64(scanner.term + length, chunk)
            hashed = mix(hashed, chunk)
            length += 8
            continue
        taken: usize = trailing_zeros(others) >> 3
        if scanner.text[start + length + taken] >= 128:
            break
        chunk &= (ONE << (8 * taken)) - 1
        store64(scanner.term + length, chunk)
        scanner.hash = mix(hashed, chunk) if taken else hashed
        scanner.start = start
        scanner.length = length + taken
        scanner.at = start + length + taken
        return True
    return False


def next_word(scanner: cython.pointer[Scanner]) -> cython.bint:
    """Move to the next word, if there is one."""
    while scanner.at < scanner.size:
        at: usize = scanner.at
        if at + 8 <= scanner.size:
            chunk: u64 = load64(scanner.text + at)
            starts: u64 = _alphanumerics(chunk) | (chunk & (EACH_BYTE * 0x80))
            if not starts:
                scanner.at = at + 8
                continue
            at += trailing_zeros(starts) >> 3
            if _ascii_word(scanner, at):
                return True
        if _any_word(scanner, at):
            return True
    return False


def terms(text: str, rules: cint) -> list[bytes]:
    """The folded words of a text, by an edition of the rules."""
    data: bytes = text.encode("utf-8", "surrogatepass")
    scanner = cython.declare(Scanner)
    scan(cython.address(scanner), word_table(rules), cython.cast(u8p, data), len(data))
    found = []
    while next_word(cython.address(scanner)):
        found.append(scanner.term[: scanner.length])
    return found
