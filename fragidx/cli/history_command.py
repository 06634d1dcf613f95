"""`fragidx history` lists the versions of a document."""

from collections.abc import Iterator
from itertools import zip_longest

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import format_time, is_terminal, print_json, print_note, print_table
from fragidx.text.wording import count, revision_of


@click.command("history", short_help="List the versions of a document.")
@options.index
@click.argument("id")
@click.option("--no-follow", is_flag=True, help="List all that was stored under this id, and follow no rename.")
@options.as_json
@options.scheduler
@options.published_copy
def command(index: str, id: str, no_follow: bool, as_json: bool) -> None:
    """List the versions of the document ID, oldest first. A file from git is followed back through its renames."""
    with open_index(index) as archive:
        versions = archive.history(id, follow=not no_follow)
        is_followed = any(version.id != versions[-1].id for version in versions)
        others = [own for own in archive.history(id, follow=False) if own not in versions] if is_followed else []
    if others:
        print_note(f"Another file had this id before; --no-follow lists its {count(len(others), 'version')} too.")
    if as_json:
        print_json(results.HISTORY, results.DocumentHistory(id, versions))
    else:
        print_table(["from", "until", "captures", "digest", ""], _rows(versions), ["captures"])


def _rows(versions: list[fragidx.Version]) -> Iterator[list[str]]:
    """A row for each version, and in a terminal one for each time that the document was gone."""
    for version, following in zip_longest(versions, versions[1:]):
        former = f"as {version.id}" if version.id != versions[-1].id else ""
        facts = revision_of(version.details), former, version.title, version.details.get("url")
        about = "  ".join(filter(None, facts))
        yield [format_time(version.begin), format_time(version.end), str(version.captures), version.digest[:8], about]
        returned = following and following.begin
        if version.end != returned and is_terminal():
            yield [format_time(version.end), format_time(returned), "", "gone", ""]
