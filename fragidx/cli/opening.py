"""Opens a command's index with the options that only say how to reach it, such as --scheduler and --mirror.

Those options are kept in click's context, so that commands need no parameter for each.
"""

from collections.abc import Sequence
from typing import TypedDict

import click

import fragidx

_KEY = "fragidx.open_arguments"


class OpenArguments(TypedDict, total=False):
    scheduler: str
    partial: bool
    mirrors: Sequence[str]
    cache: int


def keep_open_argument(ctx: click.Context, param: click.Parameter, value: object) -> None:
    """The click callback of an option that is named after a key of OpenArguments."""
    if value not in (None, ()) and value is not False:  # a cache of 0 is a value, although it equals False
        ctx.meta.setdefault(_KEY, {})[param.name] = value
        if param.name == "scheduler":
            _silence_dask()


def open_arguments() -> OpenArguments:
    """The arguments for `fragidx.open` that the running command was given."""
    given: OpenArguments = click.get_current_context().meta.get(_KEY, {})
    return given


def open_index(path: str, *, create: bool = False, memory: int | None = None) -> fragidx.Index:
    return fragidx.open(path, create=create, memory=memory, **open_arguments())


def _silence_dask() -> None:
    """Dask logs tracebacks for failures that the program reports as errors."""
    import logging

    for name in ("client", "batched", "core", "comm"):
        logging.getLogger(f"distributed.{name}").disabled = True
