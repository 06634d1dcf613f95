"""The members of a zip file, with their names as the system that packed it meant them."""

import stat
import struct
import zipfile
import zlib
from datetime import UTC, datetime
from functools import partial
from typing import IO

from fragidx.analysis.times import from_datetime
from fragidx.sources.files.archives import ArchiveMember, ArchiveMembers, LinkTable, refuse_bomb
from fragidx.sources.streams.stream import STREAM_LIMIT, BombLimit
from fragidx.text.charsets import decode

_ZIP_LIMIT = BombLimit(STREAM_LIMIT.size, 200)
_UTF8_FLAG = 0x800
_UNICODE_PATH = 0x7075  # Info-ZIP's extra field
_UNIX = 3
_LONGEST_LINK = 4096
_DOS_LATIN = "cp850"


def _stored_name(info: zipfile.ZipInfo) -> bytes:
    return info.orig_filename.partition("\0")[0].encode("utf-8" if info.flag_bits & _UTF8_FLAG else "cp437")


def _unicode_name(info: zipfile.ZipInfo) -> str | None:
    """The name, if the archive has it in UTF-8. Many programs write that without setting the flag for it."""
    stored, extra = _stored_name(info), info.extra
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + size], extra[4 + size :]
        if kind == _UNICODE_PATH and field[:5] == struct.pack("<BI", 1, zlib.crc32(stored)) and field[5:]:
            stored = field[5:]
            break
    try:
        return stored.decode()
    except UnicodeError:
        return None


def _guess_encoding(names: list[bytes]) -> str:
    """The code page of names that are not UTF-8, which the format does not record."""
    joined = b"\n".join(names)
    latin = joined.decode(_DOS_LATIN)
    others = [character for character in latin if not character.isascii()]
    letters = sum(character.isalpha() for line in latin.split("\n") for character in line.rpartition(".")[0] or line)
    # Accents in the DOS code page of Western Europe look like punctuation to a detector that is made for prose.
    if all(map(str.isalpha, others)) and 2 * len(others) < letters:
        return _DOS_LATIN
    return decode(joined).guess or "utf-8"


def _modified(info: zipfile.ZipInfo) -> int | None:
    try:
        return from_datetime(datetime(*info.date_time, tzinfo=UTC))
    except ValueError:
        return None


def _is_link(info: zipfile.ZipInfo) -> bool:
    return info.create_system == _UNIX and stat.S_ISLNK(info.external_attr >> 16) and not info.flag_bits & 1


def _names(infos: list[zipfile.ZipInfo], encoding: str | None) -> list[tuple[str, str | None]]:
    """The name of each member, with its encoding if that is a guess."""
    known = list(map(_unicode_name, infos))
    others = [_stored_name(info) for info, name in zip(infos, known, strict=True) if name is None]
    guess = _guess_encoding(others) if others and not encoding else None
    names = []
    for info, name in zip(infos, known, strict=True):
        decoded = _stored_name(info).decode(encoding or guess or "utf-8", "replace") if name is None else name
        # Some Windows programs write their own separator.
        names.append((decoded if info.create_system == _UNIX else decoded.replace("\\", "/"), None if name else guess))
    return names


def zip_members(archive: zipfile.ZipFile, file: IO[bytes], encoding: str | None = None) -> ArchiveMembers:
    """A link gives the content of the member that it leads to. `encoding` is that of names that are not UTF-8."""
    infos = archive.infolist()
    names = _names(infos, encoding)
    links: LinkTable[zipfile.ZipInfo] = LinkTable()
    for info, (name, _) in zip(infos, names, strict=True):
        if _is_link(info):
            with archive.open(info) as link:
                links.add_symbolic(name, link.read(_LONGEST_LINK).decode("utf-8", "replace"))
        elif not name.endswith("/"):
            links.add_file(name, info)
    targets = [links.resolve(name) if _is_link(info) else info for info, (name, _) in zip(infos, names, strict=True)]
    refuse_bomb(sum(target.file_size for target in targets if target), file, _ZIP_LIMIT)
    for info, target, (name, guess) in zip(infos, targets, names, strict=True):
        if name.endswith("/"):
            continue
        former = info.orig_filename.partition("\0")[0]
        member = partial(ArchiveMember, name, modified=_modified(info), former_name=former, guessed_encoding=guess)
        if target is None:
            yield member(None)
            continue
        try:
            opened = archive.open(target)
        except Exception as error:  # encrypted, packed in an unknown way, or damaged
            yield member("it needs a password" if target.flag_bits & 1 else str(error))
            continue
        with opened:
            yield member(opened)
