"""The site of a document: the host in its id, if that is a URL."""

import cython
from cython.cimports.fragidx.native.bits import u8, usize


def find_host(id: cython.pointer[cython.const[u8]], size: usize, start: cython.pointer[usize]) -> usize:
    """The length of the host in `scheme://user@host:port/`, or 0 if there is none. Its offset is put in `start`."""
    at: usize = 0
    while at < size and (97 <= id[at] | 32 <= 122 or (at and id[at] in b"0123456789+-.")):
        at += 1
    start[0] = 0
    if not at or at + 3 > size or id[at] != ord(":") or id[at + 1] != ord("/") or id[at + 2] != ord("/"):
        return 0
    at += 3
    start[0] = at
    while at < size and id[at] not in b"/?#":
        if id[at] == ord("@"):
            start[0] = at + 1
        at += 1
    port: usize = at
    while port > start[0] and id[port - 1] in b"0123456789":
        port -= 1
    if port > start[0] and id[port - 1] == ord(":"):
        at = port - 1
    if at > start[0] and id[at - 1] == ord("."):
        at -= 1
    return at - start[0]


def site_of(id: bytes) -> bytes:
    """The host in lower case and without `www.`; empty if the id is no URL."""
    start: usize = 0
    size: usize = find_host(id, len(id), cython.address(start))
    return id[start : start + size].lower().removeprefix(b"www.")
