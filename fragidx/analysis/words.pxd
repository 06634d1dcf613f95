from fragidx.native.bits cimport u8, u32, u64, usize

cdef enum:
    WHOLE_WORD = 128   # a longer word keeps its first KEPT_PREFIX bytes and a hash of the rest
    KEPT_PREFIX = 120
    TERM_ROOM = 144

cdef struct WordTable:    # the parts of one edition's table
    u32* blocks
    u32* entries
    u32* replacements
    u32* compositions
    u32 composition_count

cdef struct Scanner:
    WordTable* table
    const u8* text
    usize size
    usize at           # the end of the last word
    usize start        # its start
    usize length       # the size of its folded form
    u64 hash
    u8 term[TERM_ROOM]

cdef WordTable* word_table(int rules) except NULL
cdef bint next_word(Scanner* scanner) noexcept nogil


cdef inline void scan(Scanner* scanner, WordTable* table, const u8* text, usize size) noexcept nogil:
    scanner.table = table
    scanner.text = text
    scanner.size = size
    scanner.at = 0
