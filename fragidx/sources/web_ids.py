"""What the captures and crawl records of one index are called under the URL rules of another edition.

Only ids that a crawl made are changed. An id that a row or a program gave is taken as it is under every edition.
"""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import urljoin

from fragidx.analysis.urls import canonical_url, id_under
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.segments.snapshot import VersionRef

PERMANENT_REDIRECTS = (301, 308)
_SCHEMES = ("https://", "ftp://")  # of the ids that the rules make


class RenamedCapture(NamedTuple):
    """A stored capture, with the id and the details that it has under another edition."""

    id: str
    row: CaptureRow
    holder: VersionRef | None  # a version that has its text; None if the document was gone


def _redirects_to_itself(response: CrawlResponse, id: str, rules: int) -> bool:
    """Whether a permanent redirect led to another spelling of the page that now has this id.

    If its file has gone, that is assumed of an address that gets a new id: it is why most of those redirect.
    """
    from fragidx.sources.web.replay import replay

    archived = replay(response) if response.location.path else None
    if archived is None:
        return id != response.id
    try:
        return canonical_url(urljoin(response.address, archived.headers["location"]), rules) == id
    except (KeyError, ValueError):
        return False


def renamed_response(response: CrawlResponse, rules: int) -> CrawlResponse:
    """A response with its id under these rules. A redirect that now stays on its page no longer ends that page."""
    id = id_under(rules, response.id, response.address)
    is_redirect = rules > 1 and response.found == GONE and response.status in PERMANENT_REDIRECTS
    found = None if is_redirect and _redirects_to_itself(response, id, rules) else response.found
    return response._replace(id=id, found=found)


def renamed_revisit(revisit: Revisit, rules: int) -> Revisit:
    old = revisit.response
    id = id_under(rules, old.id, old.address)
    target = id if revisit.target == old.id else id_under(rules, revisit.target, revisit.target)
    return revisit._replace(response=old._replace(id=id), target=target)


def _with_address(row: CaptureRow, id: str, address: str) -> CaptureRow:
    """A capture with the detail `url` that a crawl gives it under this id."""
    if not row.digest:
        return row
    details = json.loads(row.details or "{}") | {"url": address}
    if address == id:
        del details["url"]
    return row._replace(details=json.dumps(details, ensure_ascii=False, separators=(",", ":")) if details else None)


def renamed_rows(
    id: str, rows: Sequence[CaptureRow], responses: Sequence[CrawlResponse], rules: int
) -> Iterator[tuple[str | None, CaptureRow]]:
    """Each of a document's captures with its id under these rules, or with None if it was a redirect to itself.

    A capture that no response gave, such as a deletion by hand, goes with the others if all go to one id.
    """
    renamed = {(response.time, response.found): renamed_response(response, rules) for response in responses}
    ids = {response.id for response in renamed.values()}
    common = ids.pop() if len(ids) == 1 else id
    for row in rows:
        response = renamed.get((row.time, row.digest))
        if response is None and "basis" in (details := json.loads(row.details or "{}")):  # a browser's rendering
            address = details.get("url", id)
            new_id = id_under(rules, id, address)
            yield new_id, row if new_id == id else _with_address(row, new_id, address)
        elif response is None:
            yield common, row
        elif response.found is None:
            yield None, row
        elif response.id == id:
            yield id, row
        else:
            yield response.id, _with_address(row, response.id, response.address)


def captures_under(rules: int, commit: IndexCommit) -> Iterator[RenamedCapture]:
    """Every capture of a commit, as an index with these rules would have it. They come in order of their own ids."""
    settings = commit.manifest.settings
    for id, rows, holders in commit.captures.histories(settings.keep):
        if rules != settings.rules and id.startswith(_SCHEMES):
            renamed = renamed_rows(id, rows, commit.catalog.crawl.responses(id), rules)
            yield from (RenamedCapture(new_id, row, holders.get(row.digest)) for new_id, row in renamed if new_id)
        else:
            yield from (RenamedCapture(id, row, holders.get(row.digest)) for row in rows)


def crawl_records_under(
    rules: int, commit: IndexCommit, keep_guessing: bool = False
) -> Iterator[CrawlResponse | Revisit]:
    """Every response and open revisit of a commit, as an index with these rules would have it.

    With `keep_guessing`, a revisit whose original was guessed is given as a revisit, and not as a response.
    """
    crawl, is_same = commit.catalog.crawl, rules == commit.manifest.settings.rules
    for response in crawl.all_responses(with_guesses=not keep_guessing):
        yield response if is_same else renamed_response(response, rules)
    for revisit in crawl.waiting_revisits(with_guesses=keep_guessing):
        yield revisit if is_same else renamed_revisit(revisit, rules)
