"""Arguments and options that several commands take."""

import os
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import click
from click.types import FuncParamType

from fragidx.analysis import times
from fragidx.catalog.partitions import MOST_PARTITIONS
from fragidx.catalog.settings import SHARING, Settings
from fragidx.cli.opening import keep_open_argument
from fragidx.errors import NotFoundError, UsageError

P = ParamSpec("P")
R = TypeVar("R")


def time(value: str) -> str:
    """Checks a TIME. It stays a string, because a command may want the start or the end of that period."""
    try:
        times.period(value)
    except UsageError as error:
        raise click.BadParameter(str(error)) from None
    return value


def size(value: str) -> int:
    """A SIZE in bytes."""
    if value == "0":
        return 0
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([kmgt])(?:i?b)?", value.strip().lower())
    if not found:
        raise click.BadParameter(f"{value!r} is not a size like 500M or 2G")
    return int(float(found[1]) * 1024 ** (1 + "kmgt".index(found[2])))


# --help shows each under the name of its function.
TIME, SIZE = FuncParamType(time), FuncParamType(size)

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
warcs = click.option("--warcs", type=click.Path(), help="The folder for WARC files.  [default: INDEX.warcs, or warcs]")
memory = click.option("--memory", type=SIZE, help="Budget for indexing, like 2G.  [default: 512M]")


index = click.argument("index", type=click.Path())
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    expose_value=False,
    callback=keep_open_argument,
    help="Use this Dask cluster for the partitions.",
)
partial = click.option(
    "--partial",
    is_flag=True,
    expose_value=False,
    callback=keep_open_argument,
    help="Go on without a partition that cannot be read, and say so.",
)


def _with_options(command: Callable[P, R], *options: Callable[[Callable[P, R]], Callable[P, R]]) -> Callable[P, R]:
    """Applies the decorators so that --help lists the options in the order given."""
    for option in reversed(options):
        command = option(command)
    return command


def published_copy(command: Callable[P, R]) -> Callable[P, R]:
    """The options of commands that can read a published copy."""
    return _with_options(
        command,
        click.option(
            "--mirror",
            "mirrors",
            metavar="URL",
            multiple=True,
            expose_value=False,
            callback=keep_open_argument,
            help="A second published copy, from which to read what the first has lost. Repeatable.",
        ),
        click.option(
            "--cache",
            type=SIZE,
            envvar="FRAGIDX_CACHE",
            expose_value=False,
            callback=keep_open_argument,
            help="For a published copy: the most to keep on disk.  [default: 256M]",
        ),
    )


def partitions(meaning: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    return click.option("--partitions", type=click.IntRange(1, MOST_PARTITIONS), metavar="N", help=meaning)


# For commands that take a query, which may start with a minus: there is no -h, and unknown options are its words.
QUERY_CONTEXT = {"ignore_unknown_options": True, "help_option_names": ["--help"]}


def _join_query(ctx: click.Context, param: click.Parameter, parts: tuple[str, ...]) -> str:
    """Joins the arguments into one query. One that looks like a long option is a mistyped option, not a word."""
    for part in parts:
        if re.fullmatch(r"--\w[\w-]*(=.*)?", part):
            from difflib import get_close_matches

            known = [name for option in ctx.command.params for name in option.opts if name[0] == "-"]
            raise click.NoSuchOption(part, possibilities=get_close_matches(part, known), ctx=ctx)
    return " ".join(parts)


query = click.argument("query", nargs=-1, required=True, callback=_join_query)


def time_range(command: Callable[P, R]) -> Callable[P, R]:
    return _with_options(
        command,
        click.option("--from", "start", type=TIME, help="From the first instant of this period."),
        click.option("--to", "end", type=TIME, help="Up to the last instant of this period."),
    )


def paging(command: Callable[P, R]) -> Callable[P, R]:
    number = click.IntRange(0)
    return _with_options(
        command,
        click.option("--limit", type=number, metavar="N", default=10, show_default=True, help="Hits to show."),
        click.option("--offset", type=number, metavar="N", default=0, help="Hits to skip."),
    )


def at(meaning: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    return click.option("--at", type=TIME, help=meaning)


def settings(command: Callable[P, R]) -> Callable[P, R]:
    """The settings of an index that `compact` can change."""
    default = Settings()
    for name, kind, meaning in (
        ("eta", int, "Most postings that a query may read in vain in one time shard."),
        ("window", int, "Most words in a fragment; the mean is half of that."),
        ("sharing", click.Choice(SHARING), "Share fragments within a document, a site, or everything."),
    ):
        usual = f"site for web archives, else {default.sharing}" if name == "sharing" else getattr(default, name)
        option = click.option(f"--{name}", type=kind, help=f"{meaning}  [new index: {usual}]")
        command = option(command)
    return command


def _parse_pairs(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in value for value in values):
        raise click.BadParameter("write it like id=url")
    return dict(value.split("=", 1) for value in values)


def source_options(command: Callable[P, R]) -> Callable[P, R]:
    """The options that say how sources are read. A command gets them as the keys of SourceOptions."""
    from fragidx.sources.options import FORMATS
    from fragidx.sources.time_formats import TIME_FORMATS

    return _with_options(
        command,
        click.option("--time", type=TIME, help="The time to record for folders, files, and rows that have none."),
        click.option("--format", type=click.Choice(FORMATS), metavar="FORMAT", help=f"One of {', '.join(FORMATS)}."),
        click.option("--name", help="What ids start with; for a single file, its id."),
        click.option("--ref", help="The branch, tag or commit whose history is read.  [default: HEAD]"),
        click.option("--include", metavar="GLOB", multiple=True, help="Read only such paths. Repeatable."),
        click.option("--exclude", metavar="GLOB", multiple=True, help="Leave such paths out. Repeatable."),
        click.option(
            "--field",
            "fields",
            metavar="OURS=YOURS",
            multiple=True,
            callback=_parse_pairs,
            help="Another name for a column or field of rows, like id=url. Repeatable.",
        ),
        click.option(
            "--time-format",
            metavar="FORMAT",
            help=f"How the times of rows are written: {', '.join(TIME_FORMATS)}, or like %d%m%Y.",
        ),
        click.option("--encoding", help="Of text files and rows that are not Unicode, like cp1251."),
        click.option("--ocr", is_flag=True, help="Read scans with tesseract, in the FRAGIDX_OCR_LANGUAGES if set."),
        click.option("--as-text", is_flag=True, help="Index a repository's HTML and documents as text, not as source."),
        click.option("--list-all", is_flag=True, help="Name everything that was skipped or noted, not just a few."),
    )


def check_sources(sources: tuple[str, ...], watch: bool) -> None:
    """Refuses a SOURCE argument that cannot be read, before any work is done."""
    for source in sources:
        if source == "-" and watch:
            raise UsageError("standard input cannot be watched")
        if source != "-" and not os.path.exists(source):
            raise NotFoundError(f"there is no file or folder {source}")
