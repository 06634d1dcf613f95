"""Arguments and options that several commands take."""

import os
import re
from collections.abc import Callable
from typing import Any

import click

import fragidx
from fragidx.analysis import times
from fragidx.catalog.partitions import MOST_PARTITIONS
from fragidx.catalog.settings import SHARING, Settings
from fragidx.errors import NotFoundError, UsageError


class _Time(click.ParamType):
    name = "time"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            times.period(value)
        except UsageError as error:
            self.fail(str(error), param, ctx)
        return value


class _Size(click.ParamType):
    name = "size"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if value == "0":
            return 0
        found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([kmgt])(?:i?b)?", value.strip().lower())
        if not found:
            self.fail(f"{value!r} is not a size like 500M or 2G", param, ctx)
        return int(float(found[1]) * 1024 ** (1 + "kmgt".index(found[2])))


TIME, SIZE = _Time(), _Size()

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
warcs = click.option("--warcs", type=click.Path(), help="The folder for WARC files.  [default: INDEX.warcs, or warcs]")
memory = click.option("--memory", type=SIZE, help="Budget for indexing, like 2G.  [default: 512M]")


def _for_opening(ctx: click.Context, param: click.Parameter, value: Any) -> None:
    if value not in (None, ()) and value is not False:
        ctx.meta.setdefault("opening", {})[param.name] = value


def _opening_option(*names: str, **how: Any) -> Callable[[Any], Any]:
    return click.option(*names, expose_value=False, callback=_for_opening, **how)


def opening() -> dict[str, Any]:
    """What the options below say about opening the index."""
    given = dict(click.get_current_context().meta.get("opening", {}))
    if "scheduler" in given:  # Dask logs tracebacks for what we report as errors
        import logging

        for name in ("client", "batched", "core", "comm"):
            logging.getLogger(f"distributed.{name}").disabled = True
    return given


def opened(index: str, **more: Any) -> fragidx.Index:
    return fragidx.open(index, **opening(), **more)


index = click.argument("index", type=click.Path())
scheduler = _opening_option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster for the partitions.")
partial = _opening_option("--partial", is_flag=True, help="Go on without a partition that cannot be read, and say so.")


def fetching(command: Any) -> Any:
    """For commands that can read a published copy."""
    cache = "For a published copy: the most to keep on disk.  [default: 256M]"
    command = _opening_option("--cache", type=SIZE, envvar="FRAGIDX_CACHE", help=cache)(command)
    mirror = "For a published copy: another, for what it has lost. Repeatable."
    return _opening_option("--mirror", "mirrors", metavar="URL", multiple=True, help=mirror)(command)


def partitions(meaning: str) -> Callable[[Any], Any]:
    return click.option("--partitions", type=click.IntRange(1, MOST_PARTITIONS), metavar="N", help=meaning)


# No -h, and unknown options pass: a query may start with a minus.
QUERYING: dict[str, Any] = {"context_settings": {"ignore_unknown_options": True, "help_option_names": ["--help"]}}


def _joined(ctx: click.Context, param: click.Parameter, parts: tuple[str, ...]) -> str:
    for part in parts:
        if re.fullmatch(r"--\w[\w-]*(=.*)?", part):
            from difflib import get_close_matches

            known = [name for option in ctx.command.params for name in option.opts if name[0] == "-"]
            raise click.NoSuchOption(part, possibilities=get_close_matches(part, known), ctx=ctx)
    return " ".join(parts)


query = click.argument("query", nargs=-1, required=True, callback=_joined)


def time_range(command: Any) -> Any:
    command = click.option("--to", "end", type=TIME, help="Up to the last instant of this period.")(command)
    return click.option("--from", "start", type=TIME, help="From the first instant of this period.")(command)


def paging(command: Any) -> Any:
    number = click.IntRange(0)
    command = click.option("--offset", type=number, metavar="N", default=0, help="Hits to skip.")(command)
    return click.option("--limit", type=number, metavar="N", default=10, show_default=True, help="Hits to show.")(
        command
    )


def at(meaning: str) -> Callable[[Any], Any]:
    return click.option("--at", type=TIME, help=meaning)


def settings(command: Any) -> Any:
    default = Settings()
    for name, kind, meaning in (
        ("eta", int, "Most postings that a query may read in vain in one time shard."),
        ("window", int, "Most words in a fragment; the mean is half of that."),
        ("sharing", click.Choice(SHARING), "Share fragments within a document, a site, or everything."),
    ):
        command = click.option(f"--{name}", type=kind, help=f"{meaning}  [new index: {getattr(default, name)}]")(
            command
        )
    return command


def _pairs(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in value for value in values):
        raise click.BadParameter("write it like id=url")
    return dict(value.split("=", 1) for value in values)


def reading(command: Any) -> Any:
    """How sources are read."""
    from fragidx.sources.options import FORMATS

    for option in reversed(
        (
            click.option("--time", type=TIME, help="When a folder or file was as it is; also for rows with no time."),
            click.option(
                "--format", type=click.Choice(FORMATS), metavar="FORMAT", help=f"One of {', '.join(FORMATS)}."
            ),
            click.option("--name", help="What ids start with; for a single file, its id."),
            click.option("--ref", help="The branch, tag or commit whose history is read.  [default: HEAD]"),
            click.option("--include", metavar="GLOB", multiple=True, help="Read only such paths. Repeatable."),
            click.option("--exclude", metavar="GLOB", multiple=True, help="Leave such paths out. Repeatable."),
            click.option(
                "--field",
                "fields",
                metavar="OURS=YOURS",
                multiple=True,
                callback=_pairs,
                help="Another name for a field of JSON Lines, like id=url. Repeatable.",
            ),
            click.option("--encoding", help="Of text files and JSON Lines that are not Unicode, like cp1251."),
        )
    ):
        command = option(command)
    return command


def check_sources(sources: tuple[str, ...], watch: bool) -> None:
    for source in sources:
        if source == "-" and watch:
            raise UsageError("standard input cannot be watched")
        if source != "-" and not os.path.exists(source):
            raise NotFoundError(f"there is no file or folder {source}")
