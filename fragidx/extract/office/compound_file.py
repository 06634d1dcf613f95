"""The streams and storages of a compound file (MS-CFB), which olefile reads."""

import io
import struct
from collections.abc import Iterable

import olefile

from fragidx.extract.office.output import DAMAGE
from fragidx.text.charsets import code_page_label, decode

_DAMAGED = "it is a compound file that is cut short, or whose directory is damaged"
_CODE_PAGE, _TITLE = 1, 2  # properties in the summary


def _key(name: str) -> str:
    """Names are compared without case, and without the control character that starts those of the system."""
    return name.lstrip("\1\2\3\5\6\t").lower()


class Storage:
    """A folder in a compound file."""

    def __init__(
        self, file: olefile.OleFileIO, path: list[str], entries: Iterable[olefile.olefile.OleDirectoryEntry]
    ) -> None:
        self._file, self.path = file, path
        self._entries = {_key(entry.name): entry for entry in entries}
        self.names = self._entries.keys()

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._entries

    def read(self, name: str) -> bytes:
        if name not in self:
            raise ValueError(f"its stream {name!r} is missing")
        entry = self._entries[_key(name)]
        # olefile follows a chain of sectors, even a circular one, until it has as much as the directory claims.
        for claimed in (entry, self._file.root):
            claimed.size = min(claimed.size, self._file.nb_sect * self._file.sectorsize)
        data: bytes = self._file.openstream([*self.path, entry.name]).read()
        return data

    def storage(self, name: str) -> "Storage":
        """A storage inside this one, which is empty if there is none of that name."""
        entry = self._entries.get(_key(name))
        return Storage(self._file, [*self.path, entry.name if entry else name], entry.kids if entry else ())

    def storages(self) -> list["Storage"]:
        return [self.storage(name) for name, entry in self._entries.items() if entry.kids]

    def title(self) -> str:
        """The title in the summary, if there is one that can be read."""
        try:
            self.read("SummaryInformation")  # checks its size
            properties = self._file.getproperties([*self.path, "\5SummaryInformation"])
        except (*DAMAGE, TypeError):
            return ""
        title, code_page = properties.get(_TITLE), properties.get(_CODE_PAGE)
        if isinstance(title, bytes):
            label = code_page_label(code_page)
            title = decode(title, [label, "cp1252"]).text
        return title.strip("\0") if isinstance(title, str) else ""


def open_compound_file(data: bytes) -> Storage:
    try:
        sector_shift, table_sectors, small_table_sectors = struct.unpack_from("<30xH12xI16xI", data)
        if sector_shift not in (9, 12) or max(table_sectors, small_table_sectors) << sector_shift > len(data):
            raise ValueError(_DAMAGED)
        file = olefile.OleFileIO(io.BytesIO(data))
    except DAMAGE as error:
        raise ValueError(_DAMAGED) from error
    if not file.root.kids:
        raise ValueError(_DAMAGED)
    return Storage(file, [], file.root.kids)
