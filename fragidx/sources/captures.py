"""The captures that a program gives as a source, in a list or any other iterable."""

from collections.abc import Iterable, Mapping

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import check_text, make_entry
from fragidx.sources.items import Items
from fragidx.values import Capture, Problem


def read_captures(captures: Iterable[object], context: SourceContext) -> Items:
    """An entry for each Capture, or tuple like one, and a Problem for anything else."""
    for number, given in enumerate(captures, 1):
        try:
            if not (isinstance(given, tuple) and 3 <= len(given) <= len(Capture._fields)):
                raise UsageError(f"expected a Capture or (id, time, text), not {given!r:.60}")
            id, time, text, title, details = Capture(*given)
            check_text(text)
            if not isinstance(details, Mapping | None):
                raise UsageError(f"the details must be a dict, not {details!r:.60}")
            id = context.options.named(id) if id and isinstance(id, str) else id
            yield make_entry(id, times.instant(time), text, {**(details or {}), "title": title})
        except UsageError as error:
            yield Problem("the captures", f"number {number}", str(error))
