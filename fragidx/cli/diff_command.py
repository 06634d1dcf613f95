import click

import fragidx
from fragidx.api.fields import diff_fields
from fragidx.cli import options
from fragidx.cli.output import is_coloured, many_lines, moment, one_line, say, say_json, styled
from fragidx.history.excerpts import with_context


@click.command("diff", short_help="Compare two versions of a document, word by word.")
@options.index
@click.argument("id")
@click.argument("old", metavar="[T1", type=options.TIME, required=False)
@click.argument("new", metavar="[T2]]", type=options.TIME, required=False)
@click.option("--full", is_flag=True, help="Show all that is unchanged, too.")
@options.as_json
@options.scheduler
@options.fetching
def command(index: str, id: str, old: str | None, new: str | None, full: bool, as_json: bool) -> None:
    """Compare the document ID as it was at T1 with what it was at T2.

    With no T2, that is its last version; with no times, its last two are compared. Without colour,
    edits are marked [-removed-] and {+added+}.
    """
    with options.opened(index) as archive:
        diff = archive.diff(id, old, new)
    if as_json:
        say_json(diff_fields(diff))
        return
    say(styled(f"--- {one_line(diff.new.id)}  {moment(diff.old.begin) if diff.old else '(nothing)'}", fg="red"))
    say(styled(f"+++ {one_line(diff.new.id)}  {moment(diff.new.begin)}", fg="green"))
    if any(edit.kind != "same" for edit in diff.edits):
        say("".join(map(_marked, diff.edits if full else with_context(diff.edits))).strip("\n"))


def _marked(edit: fragidx.Edit) -> str:
    text = many_lines(edit.text)
    if edit.kind == "skipped":
        return styled(f"\n[... {len(edit.text):,} characters the same ...]\n", fg="cyan")
    if edit.kind == "removed":
        return styled(text, fg="red", strikethrough=True) if is_coloured() else f"[-{text}-]"
    if edit.kind == "added":
        return styled(text, fg="green", underline=text.isspace()) if is_coloured() else f"{{+{text}+}}"
    return text
