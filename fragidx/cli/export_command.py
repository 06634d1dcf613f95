"""`fragidx export` writes the captures as JSON Lines, in the form that `add` reads."""

import sys
from contextlib import suppress

import click
import orjson

from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import encode_json, escape_json, is_terminal
from fragidx.cli.progress import ProgressBar


@click.command("export", short_help="Write the captures as JSON Lines.")
@options.index
@options.at("Write only each document's last version in this period.")
@click.option("--json", is_flag=True, expose_value=False, help="Changes nothing: the output is JSON Lines anyway.")
@options.scheduler
@options.published_copy
def command(index: str, at: str | None) -> None:
    """Write every capture in INDEX as JSON Lines, by id and time. Adding them to a new index restores this one."""
    terminal = is_terminal()
    written = 0
    with open_index(index) as archive, ProgressBar() as progress:
        progress.begin("Exporting")
        for id, time, text, title, details in archive.export(at):
            row: dict[str, object] = {"id": id, "time": time}
            if title:
                row["title"] = title
            if details:
                row |= details
            row |= {"deleted": True} if text is None else {"text": text}
            written += sys.stdout.buffer.write((encode_json(row) if terminal else _quick_json(row)) + b"\n")
            if not terminal:
                progress(written, None)


def _quick_json(row: dict[str, object]) -> bytes:
    """JSON for a pipe, which may end at a terminal too."""
    with suppress(orjson.JSONEncodeError):  # orjson refuses lone surrogates
        data = orjson.dumps(row, option=orjson.OPT_UTC_Z)
        return data if data.isascii() and b"\x7f" not in data else escape_json(data.decode())
    return encode_json(row)
