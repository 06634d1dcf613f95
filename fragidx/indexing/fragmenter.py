"""Cuts texts into pieces by winnowing, without reading the words of what a former version already had.

The cut after a cut depends only on the next `window + 3` words. So wherever the text goes on, byte
for byte, as a former layout did after the same cut, its cuts carry over. The result is always that
of cutting the text alone.
"""

import cython
from cython.cimports.fragidx.analysis.words import Scanner, WordTable, next_word, scan, word_table
from cython.cimports.fragidx.indexing.draft import Draft, Word, words_in
from cython.cimports.fragidx.native.bits import cint, i64, u8p, u32, u32p, u64, usize
from cython.cimports.fragidx.native.interner import string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, U64s, push32, push64, room8, room32, room64, zeroed8
from cython.cimports.libc.string import memcmp, memmove, memset
from cython.cimports.winnow._cuts import Winnower, next_cut, restart, shingle

QueuedText = cython.struct(text=u8p, size=usize, scope=u64, former=i64, first_word=usize, words=usize)
CUT_BEFORE = cython.declare(u32, 1 << 31)  # a flag in a word's length


@cython.final
@cython.cclass
class TextQueue:
    """Texts that wait for the Fragmenter.

    A thread with time to spare may first find the words and cuts of those that have no former version.
    """

    texts: list[bytes]  # keeps them alive
    entries: Bytes
    words: Bytes
    hashes: U32s
    scratch: U64s
    window: usize
    table: cython.pointer[WordTable]
    prepared: usize
    size = cython.declare(usize, visibility="readonly")

    def __init__(self, window: int, rules: int) -> None:
        self.table = word_table(rules)
        self.texts = []
        self.entries, self.words, self.hashes, self.scratch = Bytes(), Bytes(), U32s(), U64s()
        self.window = window
        room64(self.scratch, window)

    def add(self, text: bytes, scope: u64, former: i64) -> int:
        """Queues a text, and returns the size of the queue. `former` is the layout of a similar text, or -1."""
        self.texts.append(text)
        entry = cython.cast(cython.pointer[QueuedText], zeroed8(self.entries, cython.sizeof(QueuedText)))
        entry.text, entry.size, entry.scope, entry.former = cython.cast(u8p, text), len(text), scope, former
        self.size += entry.size + 100
        return self.size

    def prepare_some(self) -> bool:
        """Finds the words and cuts of a few more texts. Returns whether any are left."""
        count: usize = len(self.texts)
        done: usize = 0
        with cython.nogil:
            while self.prepared < count and done < 1 << 18:
                entry = cython.cast(cython.pointer[QueuedText], self.entries.at) + self.prepared
                self.prepared += 1
                if entry.former < 0 and entry.size < 1 << 22:
                    done += entry.size
                    self._prepare(entry)
        return self.prepared < count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _prepare(self, entry: cython.pointer[QueuedText]) -> cint:
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.table, entry.text, entry.size)
        most: usize = entry.size // 2 + 3  # no word with its separator is shorter
        words = cython.cast(cython.pointer[Word], room8(self.words, most * cython.sizeof(Word)))
        count: usize = 0
        while next_word(cython.address(scanner)):
            words[count].hash, words[count].start, words[count].length = scanner.hash, scanner.start, scanner.length
            count += 1
        words[count].hash = words[count + 1].hash = 0
        hashes: u32p = room32(self.hashes, count)
        i: usize
        for i in range(count):
            hashes[i] = shingle(words[i].hash, words[i + 1].hash, words[i + 2].hash)
        winnower = cython.declare(Winnower)
        restart(cython.address(winnower), self.window, cython.cast(cython.pointer[usize], self.scratch.at), False)
        while True:
            i = next_cut(cython.address(winnower), hashes, count)
            if not i:
                break
            words[i].length |= CUT_BEFORE
        entry.first_word, entry.words = self.words.size // cython.sizeof(Word), count
        self.words.size += count * cython.sizeof(Word)
        return 0


@cython.final
@cython.cclass
class Fragmenter:
    """Cuts texts, and adds their pieces and layouts to a draft."""

    draft: Draft
    window: usize
    scratch: U64s
    hashes: U32s  # per word since the winnower's last restart
    words: Bytes
    index_of: U32s  # per piece: where it stands in the former layout, if it does
    text: u8p
    size: usize
    done: usize  # the bytes of the text that are laid out
    former: usize  # where the former layout starts in the draft's
    former_count: usize

    def __init__(self, draft: Draft, window: int) -> None:
        self.draft = draft
        self.window = window
        self.scratch, self.hashes, self.words, self.index_of = U64s(), U32s(), Bytes(), U32s()
        room64(self.scratch, window)

    def cut(self, queue: TextQueue) -> None:
        """Add a layout for each text. The GIL is free meanwhile."""
        i: usize
        with cython.nogil:
            for i in range(queue.entries.size // cython.sizeof(QueuedText)):
                entry = cython.cast(cython.pointer[QueuedText], queue.entries.at) + i
                self.text, self.size, self.done = entry.text, entry.size, 0
                self._select_former(entry.former)
                first: usize = self.draft.layouts.size
                if entry.words:
                    self._emit_all(
                        entry.scope, cython.cast(cython.pointer[Word], queue.words.at) + entry.first_word, entry.words
                    )
                else:
                    self._carry_over(0)
                while self.done < self.size:
                    self._winnow(entry.scope)
                self._close_layout(first)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _emit_all(self, scope: u64, words: cython.pointer[Word], count: usize) -> cint:
        first: usize = 0
        i: usize
        for i in range(count):
            if words[i].length & CUT_BEFORE:
                words[i].length ^= CUT_BEFORE
                self._emit(scope, words[i].start, words + first, i - first)
                first = i
        return self._emit(scope, self.size, words + first, count - first)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _select_former(self, layout: i64) -> cint:
        self.former = self.former_count = 0
        if 0 <= layout < cython.cast(i64, self.draft.lengths.size):
            self.former = self.draft.layout_starts.at[layout]
            self.former_count = self.draft.layout_starts.at[layout + 1] - self.former
        fresh: usize = self.draft.pieces.count - self.index_of.size
        memset(room32(self.index_of, fresh), 0, 4 * fresh)
        self.index_of.size += fresh
        i: usize
        for i in range(self.former_count):
            self.index_of.at[self.draft.layouts.at[self.former + i]] = i
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _close_layout(self, first: usize) -> cint:
        length: u32 = 0
        i: usize
        for i in range(first, self.draft.layouts.size):
            length += words_in(self.draft, self.draft.fragment_of.at[self.draft.layouts.at[i]])
        push32(self.draft.lengths, length)
        push64(self.draft.sizes, self.size)
        return push64(self.draft.layout_starts, self.draft.layouts.size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _carry_over(self, start: usize) -> cint:
        """Take over the former layout's pieces from `start` on, as far as is safe. Returns whether any were."""
        former: u32p = self.draft.layouts.at + self.former
        end: usize = start
        at: usize = self.done
        size: usize
        while end < self.former_count:
            size = string_size(self.draft.pieces, former[end])
            if size > self.size - at or memcmp(self.text + at, string_at(self.draft.pieces, former[end]), size):
                break
            at += size
            end += 1
        if end < self.former_count or at < self.size:
            ahead: usize = 0
            while end > start:
                ahead += words_in(self.draft, self.draft.fragment_of.at[former[end - 1]])
                if ahead >= self.window + 4:  # one more than winnowing needs: the last word may go on
                    break
                end -= 1
                at -= string_size(self.draft.pieces, former[end])
        i: usize
        for i in range(start, end):
            push32(self.draft.layouts, self.draft.layouts.at[self.former + i])
        self.done = at
        return end > start

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _emit(self, scope: u64, end: usize, words: cython.pointer[Word], count: usize) -> cint:
        """Add the piece that ends at `end`. Returns whether more could be carried over after it."""
        piece: usize = self.draft.add_piece(scope, self.text, self.done, end, words, count)
        push32(self.draft.layouts, piece)
        self.done = end
        if piece < self.index_of.size:
            index: usize = self.index_of.at[piece]
            if index < self.former_count and self.draft.layouts.at[self.former + index] == piece:
                return self._carry_over(index + 1)
        self.draft.placements += 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _winnow(self, scope: u64) -> cint:
        """Cut from `done` on, until the text ends or the former layout takes over again."""
        winnower = cython.declare(Winnower)
        restart(
            cython.address(winnower), self.window, cython.cast(cython.pointer[usize], self.scratch.at), self.done > 0
        )
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.draft.table, self.text, self.size)
        scanner.at = self.done
        self.hashes.size = self.words.size = 0
        older: u64 = 0
        old: u64 = 0
        count: usize = 0
        emitted: usize = 0
        dropped: usize = 0  # words before this one are no longer kept
        more: cython.bint = True
        while more:
            if emitted - dropped > 4096:
                self.words.size = (count - emitted) * cython.sizeof(Word)
                memmove(self.words.at, self.words.at + (emitted - dropped) * cython.sizeof(Word), self.words.size)
                dropped = emitted
            room8(self.words, 16 * cython.sizeof(Word))
            words = cython.cast(cython.pointer[Word], self.words.at)
            hashes: u32p = room32(self.hashes, 18) - count
            for _ in range(16):
                more = next_word(cython.address(scanner))
                if not more:
                    break
                word = words + count - dropped
                word.hash, word.start, word.length = scanner.hash, scanner.start, scanner.length
                hashes[count] = shingle(older, old, scanner.hash)  # belongs to the word two back
                older, old = old, scanner.hash
                count += 1
            self.hashes.size, self.words.size = count, (count - dropped) * cython.sizeof(Word)
            if not more:
                hashes[count] = shingle(older, old, 0)
                hashes[count + 1] = shingle(old, 0, 0)
            while True:
                cut: usize = next_cut(cython.address(winnower), hashes + 2, count - 2 if more else count)
                if not cut:
                    break
                if self._emit(scope, words[cut - dropped].start, words + emitted - dropped, cut - emitted):
                    return 0
                emitted = cut
        self._emit(scope, self.size, words + emitted - dropped, count - emitted)
        return 0
