from collections.abc import Iterator
from itertools import zip_longest

import click

import fragidx
from fragidx.api.fields import version_fields
from fragidx.cli import options
from fragidx.cli.output import is_terminal, moment, say_json, say_table
from fragidx.text.wording import revision_of


@click.command("history", short_help="List the versions of a document.")
@options.index
@click.argument("id")
@options.as_json
@options.scheduler
@options.fetching
def command(index: str, id: str, as_json: bool) -> None:
    """List the versions of the document ID, oldest first."""
    with options.opened(index) as archive:
        versions = archive.history(id)
    if as_json:
        say_json(
            {"id": versions[0].id if versions else id, "versions": [version_fields(version) for version in versions]}
        )
    else:
        say_table(["from", "until", "captures", "digest", ""], _rows(versions), ["captures"])


def _rows(versions: list[fragidx.Version]) -> Iterator[list[str]]:
    for version, following in zip_longest(versions, versions[1:]):
        about = "  ".join(filter(None, (revision_of(version.details), version.title, version.details.get("url"))))
        yield [moment(version.begin), moment(version.end), str(version.captures), version.digest[:8], about]
        returned = following and following.begin
        if version.end != returned and is_terminal():
            yield [moment(version.end), moment(returned), "", "gone", ""]
