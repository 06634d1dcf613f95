"""`fragidx diff` compares two versions of a document."""

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_line, escape_text, format_time, is_coloured, print_json, print_line, styled
from fragidx.history.excerpts import with_context


@click.command("diff", short_help="Compare two versions of a document, word by word.")
@options.index
@click.argument("id")
@click.argument("old", metavar="[T1", type=options.TIME, required=False)
@click.argument("new", metavar="[T2]]", type=options.TIME, required=False)
@click.option("--full", is_flag=True, help="Show all that is unchanged, too.")
@options.as_json
@options.scheduler
@options.published_copy
def command(index: str, id: str, old: str | None, new: str | None, full: bool, as_json: bool) -> None:
    """Compare the document ID as it was at T1 with what it was at T2.

    With no T2, that is its last version; with no times, its last two are compared. Without colour,
    edits are marked [-removed-] and {+added+}.
    """
    with open_index(index) as archive:
        diff = archive.diff(id, old, new)
    if as_json:
        print_json(results.DIFF, diff)
        return
    old_id, old_time = (diff.old.id, format_time(diff.old.begin)) if diff.old else (diff.new.id, "(nothing)")
    print_line(styled(f"--- {escape_line(old_id)}  {old_time}", fg="red"))
    print_line(styled(f"+++ {escape_line(diff.new.id)}  {format_time(diff.new.begin)}", fg="green"))
    if any(edit.kind != "same" for edit in diff.edits):
        print_line("".join(map(_marked, diff.edits if full else with_context(diff.edits))).strip("\n"))


def _marked(edit: fragidx.Edit) -> str:
    text = escape_text(edit.text)
    if edit.kind == "skipped":
        return styled(f"\n[... {len(edit.text):,} characters the same ...]\n", fg="cyan")
    if edit.kind == "removed":
        return styled(text, fg="red", strikethrough=True) if is_coloured() else f"[-{text}-]"
    if edit.kind == "added":
        return styled(text, fg="green", underline=text.isspace()) if is_coloured() else f"{{+{text}+}}"
    return text
