"""`fragidx forget` removes captures for good, after asking."""

import sys

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options, statuses
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_line, print_json, print_line, print_note
from fragidx.cli.progress import ProgressBar
from fragidx.text.wording import count

_IDS_SHOWN = 10


@click.command("forget", short_help="Remove a document, a URL prefix or a range of time for good.")
@options.index
@click.argument("id", required=False)
@click.option("--prefix", is_flag=True, help="Forget all ids that start with ID.")
@click.option("--from", "start", type=options.TIME, help="Only the captures from this period on.")
@click.option("--to", "end", type=options.TIME, help="Only the captures up to the end of this period.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
@click.option("--dry-run", is_flag=True, help="Only say what would go.")
@click.option("--compact", is_flag=True, help="Compact afterwards, which erases it from the disk.")
@click.option("--lift", is_flag=True, help="Let what was forgotten be added again.")
@options.as_json
@options.scheduler
def command(
    index: str,
    id: str | None,
    prefix: bool,
    start: str | None,
    end: str | None,
    yes: bool,
    dry_run: bool,
    compact: bool,
    lift: bool,
    as_json: bool,
) -> int:
    """Remove the captures of the document ID from INDEX; with no ID, those of all documents in a range of time.

    They are hidden at once, and erased from the files by the next `compact`. Later adds refuse them.
    """
    if id is None and not (start or end or lift):
        raise click.UsageError("name a document, or a range of time with --from and --to")
    id, prefix = id or "", prefix or id is None
    with open_index(index) as archive:
        if lift:
            archive.lift(id, prefix=prefix)
            if as_json:
                print_json(results.LIFTED, True)
            else:
                print_line("It can be added again.")
            return statuses.OK
        gone = archive.forget(id, prefix=prefix, start=start, end=end, dry_run=True)
        if not as_json or not (yes or dry_run):
            _print_preview(gone)
        if not dry_run:
            if not yes and not _is_confirmed():
                print_note("Nothing was removed. --yes goes ahead without asking.")
                return statuses.FAILED
            gone = archive.forget(id, prefix=prefix, start=start, end=end)
            with ProgressBar() as progress:
                progress.begin("Compacting")
                if compact:
                    archive.compact(progress=progress)
                else:
                    archive.commit()
    if as_json:
        print_json(results.FORGOTTEN, gone)
    elif not dry_run:
        print_line(
            "Forgotten and erased." if compact else "Forgotten. It stays in the files until you run `fragidx compact`."
        )
    return statuses.OK


def _print_preview(gone: fragidx.Forgotten) -> None:
    print_note(f"This removes {count(gone.captures, 'capture')} of {count(gone.documents, 'document')},")
    print_note(f"and with them {count(gone.versions, 'version')}:")
    for id in gone.ids[:_IDS_SHOWN]:
        print_note(f"  {escape_line(id)}")
    if gone.documents > _IDS_SHOWN:
        print_note(f"  and {gone.documents - _IDS_SHOWN:,} more")
    if gone.other_records:
        print_note(
            f"It also removes {count(gone.other_records, 'other record')} of a crawl, such as images and redirects."
        )
    if gone.staying:
        print_note(f"The text of {count(gone.staying, 'version')} stays, since it was also captured outside the range.")


def _is_confirmed() -> bool:
    print("Forget them for good? [y/N] ", end="", file=sys.stderr, flush=True)
    return bool(sys.stdin) and sys.stdin.readline().strip().lower() in ("y", "yes")
