"""The files in an archive that is attached to a message, or that a crawler has fetched."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

LARGEST_UNPACKED = 64 << 20  # bytes, of all the archives in one message together
TOO_LARGE = f"the archives unpack to more than {LARGEST_UNPACKED >> 20} MiB"

_DAMAGED, _ENCRYPTED = "the archive is damaged", "it is encrypted"
_COMPRESSED = re.compile(rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\0")
_DOCUMENT_MEMBERS = ("[Content_Types].xml", "mimetype", "META-INF/manifest.xml", "META-INF/container.xml")


class PackedFile(NamedTuple):
    name: bytes  # empty for the content of a compressed file
    data: bytes = b""
    unread: str = ""  # why there is no data


def is_compressed(head: bytes) -> bool:
    return bool(_COMPRESSED.match(head))


def is_archive(head: bytes) -> bool:
    """Whether data is a zip, 7z or tar file. An office document is a zip file too."""
    return head.startswith((b"PK\x03\x04", b"7z\xbc\xaf\x27\x1c")) or head[257:262] == b"ustar"


class Unpacker:
    """Unpacks the archives of one message, up to a total size."""

    def __init__(self) -> None:
        self._room = LARGEST_UNPACKED

    def files(self, data: bytes) -> Iterator[PackedFile] | None:
        """The files in zip, 7z, tar, gzip, bzip2 or xz data. None for other data, such as an office document."""
        if data.startswith(b"PK\x03\x04"):
            try:
                archive = zipfile.ZipFile(io.BytesIO(data))
            except Exception:  # the libraries for archives raise all sorts
                is_document = any(name.encode() in data[:4096] for name in _DOCUMENT_MEMBERS)
                return None if is_document else iter([PackedFile(b"", unread=_DAMAGED)])
            return None if set(archive.namelist()).intersection(_DOCUMENT_MEMBERS) else self._zip_files(archive)
        if data.startswith(b"7z\xbc\xaf\x27\x1c"):
            return iter(self._7z_files(data))
        if data[257:262] == b"ustar":
            return self._tar_files(data)
        return self._content(data) if is_compressed(data) else None

    def _read(self, name: bytes, file: IO[bytes] | io.BufferedIOBase) -> PackedFile:
        with file:
            data = file.read(self._room + 1)
        is_too_large = len(data) > self._room
        self._room = max(0, self._room - len(data))
        return PackedFile(name, unread=TOO_LARGE) if is_too_large else PackedFile(name, data)

    def _zip_files(self, archive: zipfile.ZipFile) -> Iterator[PackedFile]:
        for member in archive.infolist():
            if member.is_dir() or member.filename.startswith("__MACOSX/"):
                continue
            name = member.filename.encode()
            if not member.flag_bits & 0x800:  # many programs write UTF-8 without saying so
                with suppress(UnicodeError):
                    name = member.filename.encode("cp437").decode().encode()
            if member.flag_bits & 1:
                yield PackedFile(name, unread=_ENCRYPTED)
                continue
            try:
                yield self._read(name, archive.open(member))
            except NotImplementedError:
                yield PackedFile(name, unread="it is compressed by a method that fragidx does not read")
            except Exception:
                yield PackedFile(name, unread=_DAMAGED)

    def _7z_files(self, data: bytes) -> list[PackedFile]:
        import py7zr
        from py7zr.io import BytesIOFactory

        try:
            with py7zr.SevenZipFile(io.BytesIO(data)) as archive:
                size = sum(member.uncompressed for member in archive.list())
                if size > self._room:
                    return [PackedFile(b"", unread=TOO_LARGE)]
                self._room -= size
                archive.extractall(factory=(files := BytesIOFactory(size + 1)))
        except py7zr.PasswordRequired:
            return [PackedFile(b"", unread=_ENCRYPTED)]
        except Exception:
            return [PackedFile(b"", unread=_DAMAGED)]
        for file in files.products.values():
            file.seek(0)
        return [
            PackedFile(name.encode("utf-8", "replace"), file.read()) for name, file in sorted(files.products.items())
        ]

    def _tar_files(self, data: bytes) -> Iterator[PackedFile]:
        try:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
                for member in archive:
                    if member.isfile() and (file := archive.extractfile(member)):
                        yield self._read(member.name.encode("utf-8", "surrogateescape"), file)
        except Exception:
            yield PackedFile(b"", unread=_DAMAGED)

    def _content(self, data: bytes) -> Iterator[PackedFile]:
        file = io.BytesIO(data)
        try:
            if data.startswith(b"BZh"):
                yield self._read(b"", bz2.BZ2File(file))
            else:
                yield self._read(b"", gzip.GzipFile(fileobj=file) if data[0] == 0x1F else lzma.LZMAFile(file))
        except Exception:
            yield PackedFile(b"", unread=_DAMAGED)
