"""The catalog: the manifest, and the captures that no version implies (see captures.py).

Each capture carries the generation that added it, which lets a reader keep to its own snapshot without a lock.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from xxhash import xxh32_intdigest

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.connection import Connection, SqlValue, create_database
from fragidx.catalog.crawl_records import CrawlRecords
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.revisit_queue import RevisitQueue
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError, damage
from fragidx.segments.container import FileContainer, is_whole_tail
from fragidx.segments.snapshot import Snapshot
from fragidx.version import FORMAT

_OF_DOCUMENT = "document = (select number from documents where id = ?)"


def _checksum(id: str, capture_row: CaptureRow, generation: int) -> int:
    time, rank, digest, details = capture_row
    row = f"{id}\0{time}\0{rank}\0{details or ''}\0{generation}\0".encode() + digest
    return xxh32_intdigest(row) - 2**31  # signed, so that SQLite keeps it in four bytes


def _manifest_row(manifest: Manifest) -> dict[str, SqlValue]:
    body = manifest.to_json()
    return {"body": body, "checksum": xxh32_intdigest(body.encode())}


def create_catalog(folder: str, manifest: Manifest) -> None:
    create_database(folder, _manifest_row(manifest))


class Catalog:
    """The SQLite file of an ordinary index, or of one partition. Changes are pending until `commit`."""

    def __init__(self, folder: str, read_only: bool = False) -> None:
        self.connection = Connection(folder, read_only)
        self.path = self.connection.path
        self.source_state = SourceState(self.connection)
        self.crawl = CrawlRecords(self.connection)
        self.revisits = RevisitQueue(self.connection, self.crawl)

    def close(self) -> None:
        self.connection.close()

    def size(self) -> int:
        """The size of the file in bytes."""
        return self.connection.value("select page_count * page_size from pragma_page_count, pragma_page_size")

    def manifest(self) -> Manifest:
        """The manifest of the last commit, read afresh."""
        rows = self.connection.rows("select cast(body as blob), checksum from manifest")
        if len(rows) != 1 or xxh32_intdigest(rows[0][0] or b"") != rows[0][1]:
            raise damage(self.path, "its list of segments fails its checksum")
        return Manifest.from_json(rows[0][0])

    def number_of(self, id: str) -> int | None:
        """A document's key in the table of captures, if it has any row there."""
        return self.connection.value("select number from documents where id = ?", (id,))

    def has_captures(self) -> bool:
        return bool(self.connection.rows("select 1 from documents limit 1"))

    def ids(self, first: str = "") -> Iterator[str]:
        """The ids that have a row, from `first` on, in order. No lock is held between pages."""
        after, last = ">=", first
        while page := self.connection.rows(
            f"select id from documents where id {after} ? order by id limit 1000", (last,)
        ):
            if not all(isinstance(id, str) and id >= last for (id,) in page) or page[-1][0] == last != first:
                raise damage(self.path, "its ids are out of order")
            yield from (id for (id,) in page)
            after, last = ">", page[-1][0]

    def capture_rows(self, id: str, generation: int, start: int = EARLIEST, stop: int = LATEST) -> list[CaptureRow]:
        """A document's rows from `start` to `stop`, in order, as of a generation."""
        return self._checked_rows(id, generation, "time between ? and ? order by time, rank, digest", (start, stop))

    def last_capture(self, id: str, generation: int, time: int) -> CaptureRow | None:
        """A document's last row up to a time, as of a generation."""
        where = "time <= ? and generation <= ? order by time desc, rank desc, digest desc limit 1"
        return next(iter(self._checked_rows(id, generation, where, (time, generation))), None)

    def _checked_rows(self, id: str, generation: int, where: str, values: Sequence[int]) -> list[CaptureRow]:
        select = f"select time, rank, digest, details, generation, checksum from captures where {_OF_DOCUMENT}"
        found = []
        for *fields, added, checksum in self.connection.rows(f"{select} and {where}", (id, *values)):
            capture_row = CaptureRow(*fields)
            if (
                not isinstance(capture_row.digest, bytes)
                or not isinstance(added, int)
                or _checksum(id, capture_row, added) != checksum
            ):
                raise damage(self.path, f"a capture of {id} fails its checksum")
            if added <= generation:
                found.append(capture_row)
        return found

    def insert(self, rows: Iterable[tuple[str, CaptureRow]], first_number: int, generation: int) -> int:
        """Adds rows, which come grouped by id, and returns the next free document number.

        Documents that had no row are numbered from `first_number`.
        """
        documents: list[tuple[str, int]] = []
        captures: list[tuple[SqlValue, ...]] = []
        is_empty = not self.has_captures()
        for id, group in groupby(rows, itemgetter(0)):
            if is_empty or (number := self.number_of(id)) is None:
                documents.append((id, number := first_number + len(documents)))
            captures += [(number, *row, generation, _checksum(id, row, generation)) for _, row in group]
        self.connection.change_many("insert into documents values (?, ?)", documents)
        self.connection.change_many("insert into captures values (?, ?, ?, ?, ?, ?, ?)", captures)
        return first_number + len(documents)

    def remove(self, id: str, capture_row: CaptureRow) -> None:
        """Removes a capture's row, if it has one, and the document's with its last."""
        statement = f"delete from captures where {_OF_DOCUMENT} and time = ? and rank = ? and digest = ?"
        self.connection.change(statement, (id, capture_row.time, capture_row.rank, capture_row.digest))
        unused = "not exists (select 1 from captures where document = number)"
        self.connection.change(f"delete from documents where id = ? and {unused}", (id,))

    def was_taken_down(self, id: str) -> bool:
        """Whether this very id, as opposed to a prefix of it, has been forgotten."""
        return Takedowns(self.connection).has_id(id)

    def directory(self, segment: int) -> bytes | None:
        """The copy of a segment's tail, which lets a repair read a file whose own is lost."""
        try:
            tail = self.connection.value("select tail from directories where segment = ?", (segment,))
        except DamagedError:
            return None
        return tail if isinstance(tail, bytes) and is_whole_tail(tail) else None

    def store_directories(self, snapshot: Snapshot) -> None:
        """Keeps a copy of the tail of each live segment, and of no other. See `directory`."""
        kept = {number for (number,) in self.connection.rows("select segment from directories")}
        live: dict[int, FileContainer] = {}
        for segment in snapshot.segments:
            assert isinstance(segment.container, FileContainer)
            live[segment.number] = segment.container
        self.connection.change_many("delete from directories where segment = ?", [(n,) for n in kept - live.keys()])
        self.connection.change_many(
            "insert into directories values (?, ?)", [(n, live[n].tail) for n in live.keys() - kept]
        )

    def check(self, manifest: Manifest) -> None:
        """Reads the whole file, and raises DamagedError unless its structure and its checksum hold."""
        if (fault := self.connection.value("pragma integrity_check(1)")) != "ok":
            raise damage(self.path, " ".join(str(fault).split()))
        if self.connection.compute_checksum() != manifest.tally:
            raise damage(self.path, "its rows fail their checksum")

    def commit(self, manifest: Manifest) -> Manifest:
        """Make all changes and this manifest live, at once and durably. Returns it as it is stored."""
        manifest = manifest._replace(tally=(manifest.tally + self.connection.checksum_change) % 2**64)
        self.connection.change("update manifest set body = :body, checksum = :checksum", _manifest_row(manifest))
        self.connection.rows(f"pragma user_version = {FORMAT}")  # a catalog of format 1 now has a later manifest
        self.connection.end(commit=True)
        return manifest
