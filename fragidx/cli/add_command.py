import os
import sys
from contextlib import suppress
from typing import Any

import click

import fragidx
from fragidx.catalog.folder import remove_if_empty
from fragidx.cli import options
from fragidx.cli.output import count, one_line, say, say_json, size
from fragidx.cli.progress import Progress


@click.command("add", short_help="Add captures to an index, creating it if need be.")
@options.index
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(allow_dash=True))
@options.settings
@options.memory
@options.as_json
def command(index: str, sources: tuple[str, ...], as_json: bool, **settings: Any) -> int:
    """Add the captures in each SOURCE to INDEX, which is created if there is none.

    A source is JSON Lines, plain or compressed (gz, bz2, xz, zst), or - for standard input:

    \b
      {"id": "page", "time": "2005-03-14", "text": "Free parking."}
      {"id": "page", "time": "2006-01-09", "deleted": true}

    Captures may come in any order, and any number of times. The exit status is 3 if some input was
    damaged and the rest was indexed.
    """
    for source in sources:
        if source != "-" and not os.path.exists(source):
            raise fragidx.NotFoundError(f"there is no file {source}")
    is_new = not os.path.exists(index)
    try:
        with fragidx.open(index, create=True, **settings) as archive, Progress() as progress:
            before = archive.stats()
            reports = []
            for source in sources:
                progress.begin(f"Reading {os.path.basename(source) if source != '-' else 'standard input'}")
                readable = sys.stdin.buffer if source == "-" else source
                reports.append(archive.add_source(readable, progress=progress, warn=progress.warn))
            added, unchanged, damaged = (
                sum(getattr(r, name) for r in reports) for name in ("added", "unchanged", "damaged")
            )
            if damaged and not added and not unchanged:
                raise fragidx.SourceError("nothing could be read, and nothing was added")
            progress.begin("Writing the index")
            archive.commit()
            after = archive.stats()
    except BaseException:
        if is_new:
            with suppress(fragidx.Error):
                remove_if_empty(index)
        raise
    summary = {"added": added, "unchanged": unchanged, "damaged": damaged, "versions": after.versions - before.versions}
    if as_json:
        say_json(summary | {"problems": [problem._asdict() for report in reports for problem in report.problems]})
    else:
        others = "".join(
            f", {number:,} {name}" for name, number in (("unchanged", unchanged), ("damaged", damaged)) if number
        )
        say(f"Added {count(added, 'capture')} ({count(summary['versions'], 'new version')}){others}.")
        say(
            f"{one_line(index)} has {count(after.versions, 'version')} of {count(after.documents, 'document')}:"
            f" {size(after.text_bytes)} of text in {size(after.index_bytes)}."
        )
    return 3 if damaged else 0
