"""`fragidx list` lists the documents."""

import sys

import click

from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import encode_json, format_time, print_table


@click.command("list", short_help="List the documents, at a time or ever.")
@options.index
@options.at("List only the documents, and count only the versions, valid in this period.")
@options.as_json
@options.scheduler
@options.published_copy
def command(index: str, at: str | None, as_json: bool) -> None:
    """List the documents in INDEX, in order of id."""
    with open_index(index) as archive:
        documents = archive.documents(at)
        if as_json:
            sys.stdout.buffer.writelines(results.DOCUMENTS.json_chunks(documents, encode_json))
            sys.stdout.buffer.write(b"\n")
        else:
            rows = ([d.id, format_time(d.begin), format_time(d.end), str(d.versions)] for d in documents)
            print_table(["id", "from", "until", "versions"], rows, ["versions"])
