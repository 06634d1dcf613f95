"""Growable arrays that work without the GIL, and a radix sort. The inline parts are in vectors.pxd."""

import cython
from cython.cimports.cpython.buffer import PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.fragidx.native.bits import cint, u8p, u32, u32p, u64, u64p, usize
from cython.cimports.fragidx.native.vectors import room8, room32
from cython.cimports.libc.stdlib import free, malloc, realloc
from cython.cimports.libc.string import memcpy, memset


class Bytes:
    at: u8p
    size: usize

    def __dealloc__(self) -> None:
        free(self.at)

    def tobytes(self) -> bytes:
        return PyBytes_FromStringAndSize(cython.cast(cython.p_char, self.at), self.size)


class U32s:
    at: u32p
    size: usize

    def __dealloc__(self) -> None:
        free(self.at)

    def tobytes(self) -> bytes:
        return PyBytes_FromStringAndSize(cython.cast(cython.p_char, self.at), self.size * 4)


class U64s:
    at: u64p
    size: usize

    def __dealloc__(self) -> None:
        free(self.at)

    def tobytes(self) -> bytes:
        return PyBytes_FromStringAndSize(cython.cast(cython.p_char, self.at), self.size * 8)


@cython.cfunc
@cython.with_gil
def _out_of_memory() -> cint:
    raise MemoryError


def grow(data: cython.pp_void, room: cython.pointer[usize], wanted: usize, item: usize) -> cint:
    wanted = max(wanted, room[0] + room[0] // 2, 64)
    moved: cython.p_void = realloc(data[0], wanted * item)
    if not moved:
        return _out_of_memory()
    data[0] = moved
    room[0] = wanted
    return 0


def memory_of(buffer: object, item: usize) -> cython.p_void:
    """The address of a contiguous buffer's items. The caller keeps the buffer alive and unresized."""
    view = cython.declare(cython.Py_buffer)
    PyObject_GetBuffer(buffer, cython.address(view), PyBUF_C_CONTIGUOUS)
    address: cython.p_void = view.buf
    found: usize = view.itemsize
    PyBuffer_Release(cython.address(view))
    if found != item:
        raise TypeError(f"expected items of {item} bytes, not {found}")
    return address if address else cython.cast(cython.p_void, cython.cast(cython.p_char, b""))


def zeroed8(vector: Bytes, count: usize) -> u8p:
    """Append `count` zero bytes and return them."""
    start: u8p = room8(vector, count)
    memset(start, 0, count + 8)
    vector.size += count
    return start


def filled32(vector: U32s, size: usize, value: u32) -> u32p:
    """Make the vector `size` copies of `value`."""
    vector.size = 0
    start: u32p = room32(vector, size)
    i: usize
    for i in range(size):
        start[i] = value
    vector.size = size
    return start


def append(vector: Bytes, data: cython.p_const_void, count: usize) -> cint:
    if count:
        memcpy(room8(vector, count), data, count)
        vector.size += count
    return 0


def put_varint(vector: Bytes, value: u64) -> cint:
    out: u8p = room8(vector, 10)
    used: usize = 0
    while value > 127:
        out[used] = (value & 127) | 128
        value >>= 7
        used += 1
    out[used] = value
    vector.size += used + 1
    return 0


def sort64(values: u64p, count: usize, low_bit: u32, high_bit: u32) -> cint:
    """A stable sort by the bits from `low_bit` up. Those from `high_bit` up must be zero."""
    i: usize
    j: usize
    value: u64
    if count <= 24:
        for i in range(1, count):
            value = values[i]
            j = i
            while j and values[j - 1] >> low_bit > value >> low_bit:
                values[j] = values[j - 1]
                j -= 1
            values[j] = value
        return 0
    spare: u64p = cython.cast(u64p, malloc(count * 8))
    if not spare:
        return _out_of_memory()
    source: u64p = values
    target: u64p = spare
    starts = cython.declare(usize[256])
    total: usize
    while low_bit < high_bit:
        memset(starts, 0, cython.sizeof(starts))
        for i in range(count):
            starts[(source[i] >> low_bit) & 255] += 1
        total = 0
        for i in range(256):
            starts[i], total = total, total + starts[i]
        for i in range(count):
            j = (source[i] >> low_bit) & 255
            target[starts[j]] = source[i]
            starts[j] += 1
        source, target = target, source
        low_bit += 8
    if source != values:
        memcpy(values, source, count * 8)
    free(spare)
    return 0
