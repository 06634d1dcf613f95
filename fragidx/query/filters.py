"""Clauses that choose documents by their id. Each tells the stitcher of all their versions."""

import cython
from cython.cimports.fragidx.native.bits import cint, u8, u32, usize
from cython.cimports.fragidx.query.workspace import Workspace
from cython.cimports.fragidx.segments.regions import damaged
from cython.cimports.fragidx.segments.stitching import cover
from cython.cimports.fragidx.segments.versions import first_id_from, id_at
from cython.cimports.fragidx.text.sites import find_host
from cython.cimports.libc.string import memcmp


@cython.cfunc
@cython.nogil
def _cover(work: Workspace, document: u32) -> cint:
    versions = work.here.versions
    if not versions.first_slots[document] < versions.first_slots[document + 1] <= versions.slots:
        return damaged(cython.address(versions.ids))
    cover(work.stitcher, versions.first_slots[document], versions.first_slots[document + 1], 1)
    return 0


def cover_site(work: Workspace, host: cython.pointer[cython.const[u8]], size: usize) -> cint:
    """The documents on a host, given in lower case, or on any below it."""
    id_size: usize = 0
    start: usize = 0
    document: u32
    for document in range(work.here.versions.documents):
        id = id_at(work.here.versions, document, cython.address(id_size))
        length: usize = find_host(id, id_size, cython.address(start))
        if length < size or (length > size and id[start + length - size - 1] != ord(".")):
            continue
        id += start + length - size
        at: usize = 0
        while at < size and (id[at] | 32 if 65 <= id[at] <= 90 else id[at]) == host[at]:
            at += 1
        if at == size:
            _cover(work, document)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fits(
    text: cython.pointer[cython.const[u8]], text_size: usize, pattern: cython.pointer[cython.const[u8]], size: usize
) -> cython.bint:
    """Only the last star is ever tried again, so this never takes exponential time."""
    at: usize = 0
    next_in_pattern: usize = 0
    after_star: usize = 0
    star_at: usize = 0
    while at < text_size:
        if next_in_pattern < size and pattern[next_in_pattern] == ord("*"):
            next_in_pattern += 1
            after_star, star_at = next_in_pattern, at
        elif next_in_pattern < size and pattern[next_in_pattern] == text[at]:
            next_in_pattern += 1
            at += 1
        elif after_star:
            star_at += 1
            next_in_pattern, at = after_star, star_at
        else:
            return False
    while next_in_pattern < size and pattern[next_in_pattern] == ord("*"):
        next_in_pattern += 1
    return next_in_pattern == size


def cover_pattern(work: Workspace, pattern: cython.pointer[cython.const[u8]], size: usize) -> cint:
    """The documents whose whole id fits a pattern, in which `*` stands for anything."""
    literal: usize = 0
    while literal < size and pattern[literal] != ord("*"):
        literal += 1
    id_size: usize = 0
    first: u32 = first_id_from(work.here.versions, pattern, literal)
    document: u32
    for document in range(first, work.here.versions.documents):
        id = id_at(work.here.versions, document, cython.address(id_size))
        if id_size < literal or memcmp(id, pattern, literal):
            break
        if _fits(id + literal, id_size - literal, pattern + literal, size - literal):
            _cover(work, document)
    return 0


def cover_document(work: Workspace, id: cython.pointer[cython.const[u8]], size: usize) -> cint:
    document: u32 = first_id_from(work.here.versions, id, size)
    if document < work.here.versions.documents:
        found_size: usize = 0
        found = id_at(work.here.versions, document, cython.address(found_size))
        if found_size == size and not memcmp(found, id, size):
            _cover(work, document)
    return 0
