"""How compiled code reads a section: only through `span` (regions.pxd), which checks bounds and checksums."""

import cython
from cython.cimports.fragidx.native.bits import ONE, cint, u8p, usize
from cython.cimports.fragidx.native.vectors import memory_of
from cython.cimports.fragidx.segments.regions import Region
from cython.cimports.libc.string import memchr

from fragidx.segments.container import Container


def open_region(region: cython.pointer[Region], container: Container, name: str) -> cint:
    """Points a region at a section. The caller keeps the container alive."""
    region.start, region.size = container.sections[name]
    region.bits = container.page_bits
    region.at = cython.cast(u8p, memory_of(container.data, 1)) + region.start
    region.pages = cython.cast(u8p, memory_of(container.checked, 1))
    region.container = cython.cast(cython.p_void, container)
    return recheck(region)


def recheck(region: cython.pointer[Region]) -> cint:
    """Notes whether all of the region's pages have been checked by now, which spares `span` the test."""
    first: usize = region.start >> region.bits
    pages: usize = ((region.start + region.size + (ONE << region.bits) - 1) >> region.bits) - first
    region.checked = not memchr(region.pages + first, 0, pages)
    return 0


def whole_section(container: Container, name: str, size: usize) -> cython.p_const_void:
    """The address of a section, which is checked all at once and must have this size."""
    if container.sections[name][1] != size:
        raise container.damage(f"its section {name} has the wrong size")
    return memory_of(container.read(name), 1)


@cython.cfunc
@cython.with_gil
def _check(region: cython.pointer[Region], start: usize, size: usize) -> cint:
    cython.cast(object, region.container).check(start, size)
    return 0


def check_pages(region: cython.pointer[Region], offset: usize, size: usize) -> cint:
    page: usize = (region.start + offset) >> region.bits
    while page << region.bits < region.start + offset + size:
        if not region.pages[page]:
            return _check(region, region.start + offset, size)
        page += 1
    return 0


@cython.cfunc
@cython.with_gil
def _raise_damage(region: cython.pointer[Region]) -> cint:
    raise cython.cast(object, region.container).damage(f"the section at byte {region.start} makes no sense")


def damaged(region: cython.pointer[Region]) -> cint:
    """Raises DamagedError for a region whose content makes no sense."""
    return _raise_damage(region)
