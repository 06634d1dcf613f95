"""Internal: the command line, one module per command. Its commands and flags are public."""

import os
import sys
import warnings
from importlib import import_module
from typing import NoReturn

import click

import fragidx
from fragidx.cli.output import complain, point_at

COMMANDS = (
    *("add", "search", "changes", "timeline", "serve", "history", "show", "diff", "blame", "list", "export"),
    *("stats", "compact", "verify", "backup", "forget", "publish", "push", "crawl", "capture"),
)


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"fragidx.cli.{cmd_name}_command").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> int:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has seen enough, as `head` does
            _drop_output()
            return 0
        return status or 0


def _drop_output() -> None:
    """Otherwise the last flush, at exit, would fail too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(fragidx.__version__, message="fragidx %(version)s")
def program() -> None:
    """Search everything a collection ever said.

    \b
      fragidx add archive.fx captures.jsonl
      fragidx search archive.fx '"parking lot"' --at 2005-03
    """


def _run() -> int:
    try:
        return program.main(prog_name="fragidx", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except fragidx.QueryError as error:
        complain(str(error))
        point_at(error.query, error.position)
        return 2
    except fragidx.Error as error:
        may_say_more = isinstance(error, fragidx.DamagedError) and sys.argv[1:2] != ["verify"]
        complain(f"{error}; `fragidx verify` says more" if may_say_more else str(error))
        return 2 if isinstance(error, fragidx.UsageError) else 1
    except (click.Abort, KeyboardInterrupt):
        complain("interrupted; the index is as it was at its last commit")
        return 130
    except MemoryError:
        complain("out of memory; the index is as it was at its last commit")
        return 1
    except OSError as error:
        _drop_output()
        complain(f"{error.filename or 'cannot write the output'}: {error.strerror}")
        return 1


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start threads that spin for nothing
    warnings.showwarning = lambda message, *_, **__: complain(str(message), "warning")
    sys.exit(_run())
