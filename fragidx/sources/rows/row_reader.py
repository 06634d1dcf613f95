"""Makes items of the rows of one file, whatever its syntax."""

import json
import pickle
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

from fragidx.errors import SourceError, UsageError
from fragidx.extract.extracted import Extracted
from fragidx.json_types import Json
from fragidx.sources.documents import remarks_on
from fragidx.sources.entries import DETAILS, Entry, check_text, make_entry, not_an_id
from fragidx.sources.items import Callback, Item, Items, Note, ParseJob, Reread
from fragidx.sources.options import FIELDS
from fragidx.sources.rows.fields import field_value
from fragidx.sources.rows.time_column import TimeColumn, Unsettled, epoch_time
from fragidx.sources.source_file import SourceFile
from fragidx.values import Problem

MISDATED = "is also in the index at the time since 1970 that its number was first taken for; `forget` removes that"
MAY_BE_MISDATED = "has numbers that were taken for times since 1970 if an earlier release pushed it; see `history`"

_HELD_IN_MEMORY = 16 << 20


def refuse_file(source: SourceFile, predicate: str) -> Problem:
    """For a file that was to be rows and is not: an error if the user named it, and otherwise a Problem."""
    name = source.stream.name
    if source.explicit:
        raise SourceError(f"{name} {predicate}", source=name, cause=f"it {predicate}")
    return Problem(name, "", f"it {predicate}")


@contextmanager
def row_reader(source: SourceFile, is_typed: bool) -> Iterator["RowReader"]:
    with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as held:
        yield RowReader(source, is_typed, held)


class RowReader:
    """Checks rows and makes their entries. A row whose time is ambiguous waits in `held` until `finish`.

    `is_typed` says that the rows are JSON, in which numbers differ from strings.
    """

    def __init__(self, source: SourceFile, is_typed: bool, held: IO[bytes]) -> None:
        self._context, self._options, self._name = source.context, source.context.options, source.stream.name
        self._times = TimeColumn(self._options.time_format, is_typed)
        self._held, self._held_count = held, 0
        self._may_be_misdated = (
            is_typed and bool(self._options.time_format) and self._context.settings.has_format_1_text
        )

    @property
    def can_resume(self) -> bool:
        """Whether the rows to come can be read without those so far, which have all been given."""
        return not (self._held_count or self._times.has_order)

    def items(self, given: Json, place: str, names: Mapping[str, str]) -> Sequence[Item]:
        """The items of a row, or its Problem. `names` has the row's own name for each field that has another."""
        try:
            return self._row_items(given, place, names)
        except UsageError as error:
            return [Problem(self._name, place, str(error))]
        except Unsettled:
            assert isinstance(given, dict)
            values = {field: field_value(given, names.get(field, field)) for field in FIELDS}
            kept = {field: value for field, value in values.items() if field == "time" or _is_scalar(value)}
            pickle.dump((kept, place), self._held)
            self._held_count += 1
            return ()

    def finish(self) -> Items:
        """The rows that have waited for the rest of their column, and the notes on the file."""
        self._times.is_complete = True
        self._held.seek(0)
        for _ in range(self._held_count):
            row, place = pickle.load(self._held)
            yield from self.items(row, place, {})
        yield from (Note(remark, self._name) for remark in self._times.remarks)

    def _row_items(self, given: Json, place: str, names: Mapping[str, str]) -> list[Item]:
        """The entry for a row, or the job that makes it of the row's HTML. Raises UsageError for a bad row."""
        if not isinstance(given, dict):
            raise UsageError('a row must be an object, like {"id": "a", "time": "2005-03-14", "text": "..."}')
        options = self._options
        row = given | {ours: field_value(given, theirs) for ours, theirs in names.items()} if names else given
        id = row.get("id")
        time, text, html, deleted = row.get("time"), row.get("text"), row.get("html"), row.get("deleted")
        if html is not None and "html" in options.fields:
            text = None
        if deleted not in (None, True, False):
            raise UsageError(f'"deleted" must be true or false, not {deleted!r:.60}')
        content = html if text is None else text
        if id is None:
            raise self._lacks("id", given)
        if time is None and options.time is None:
            raise self._lacks("time", given)
        if content is None and not deleted:
            raise self._lacks("text", given)
        if deleted and content:
            raise UsageError('the row has both "deleted": true and a text')
        body = check_text(content)
        if type(id) is int:
            id = str(id)
        if not id or not isinstance(id, str):
            raise not_an_id(id)
        moment = (options.time or 0) if time is None else self._times.read(time)
        details = {key: row[key] for key in DETAILS if isinstance(row.get(key), str | int)} if len(row) > 3 else {}
        entry = make_entry(options.named(id), moment, None if deleted else body, details)
        items: list[Item] = [entry if deleted or text is not None else self._page(entry, body or "", details, place)]
        if self._may_be_misdated and isinstance(time, int | float) and abs(epoch_time(time) - moment) > 1:
            if self._context.remote:
                self._times.remarks[MAY_BE_MISDATED] = None
            else:
                items.append(Callback(partial(self._note_misdated, entry.id, epoch_time(time))))
        return items

    def _lacks(self, field: str, row: Mapping[str, Json]) -> UsageError:
        fields, has = self._options.fields, ", ".join(map(json.dumps, list(row)[:12]))
        hint = "" if field in fields else f" (name another with --field {field}=NAME)"
        return UsageError(f'the row has no "{fields.get(field, field)}"{hint}; it has {has:.200}')

    def _note_misdated(self, id: str, time: int) -> Items:
        if (found := self._context.last_capture(id, time)) and found.time == time:
            yield Note(MISDATED, id)

    def _page(self, entry: Entry, markup: str, details: Mapping[str, Json], place: str) -> ParseJob:
        id, time, name = entry.id, entry.time, self._name

        def then(page: Extracted) -> Items:
            if page.format_1_digest is not None:
                title = {} if "title" in details else {"title": page.title}
                yield Reread(id, time, page.format_1_digest, page.text, title)
            yield from remarks_on(page, id)
            yield make_entry(id, time, page.text, {"title": page.title, **details})

        parse = partial(_page_text, markup, self._context.settings.has_format_1_text)
        return ParseJob(parse, then, lambda cause: [Problem(name, place, cause)], len(markup))


def _is_scalar(value: Json) -> bool:
    return isinstance(value, str | int | float)


def _page_text(html: str, with_format_1: bool) -> Extracted:
    from fragidx.extract.html.page import page_text  # only the worker needs the parsers

    page = page_text(html)
    if not with_format_1:
        return page
    from fragidx.extract.legacy import html as legacy
    from fragidx.segments.snapshot import digest_of

    return page._replace(format_1_digest=digest_of(legacy.page_text(html).text))
