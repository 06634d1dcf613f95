import sys

import click

from fragidx.cli import options
from fragidx.cli.output import moment, say_table, to_json


@click.command("list", short_help="List the documents, at a time or ever.")
@options.index
@options.at("List only the documents, and count only the versions, valid in this period.")
@options.as_json
@options.scheduler
@options.fetching
def command(index: str, at: str | None, as_json: bool) -> None:
    """List the documents in INDEX, in order of id."""
    with options.opened(index) as archive:
        documents = archive.documents(at)
        if not as_json:
            rows = ([d.id, moment(d.begin), moment(d.end), str(d.versions)] for d in documents)
            say_table(["id", "from", "until", "versions"], rows, ["versions"])
            return
        total = 0
        sys.stdout.buffer.write(b'{"documents": [')  # piece by piece, since there may be millions
        for total, document in enumerate(documents, 1):
            sys.stdout.buffer.write((b", " if total > 1 else b"") + to_json(document._asdict()))
        sys.stdout.buffer.write(b'], "total": %d}\n' % total)
