import sys
from contextlib import suppress
from typing import Any

import click
import orjson

from fragidx.cli import options
from fragidx.cli.output import is_terminal, to_json
from fragidx.cli.progress import Progress


@click.command("export", short_help="Write the captures as JSON Lines.")
@options.index
@options.at("Write only each document's last version in this period.")
@click.option("--json", is_flag=True, expose_value=False, help="Changes nothing: the output is JSON Lines anyway.")
@options.scheduler
@options.fetching
def command(index: str, at: str | None) -> None:
    """Write every capture in INDEX as JSON Lines, by id and time. Adding them to a new index restores this one."""
    terminal = is_terminal()
    written = 0
    with options.opened(index) as archive, Progress() as progress:
        progress.begin("Exporting")
        for id, time, text, title, details in archive.export(at):
            row: dict[str, Any] = {"id": id, "time": time} | ({"title": title} if title else {}) | dict(details or {})
            row |= {"deleted": True} if text is None else {"text": text}
            written += sys.stdout.buffer.write((to_json(row) if terminal else _quick_json(row)) + b"\n")
            if not terminal:
                progress(written, None)


def _quick_json(row: dict[str, Any]) -> bytes:
    with suppress(orjson.JSONEncodeError):  # it refuses lone surrogates
        return orjson.dumps(row, option=orjson.OPT_UTC_Z)
    return to_json(row)
