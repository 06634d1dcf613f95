"""Internal: the command line, one module per command. Its commands and flags are public."""

import os
import sys
import warnings
from importlib import import_module
from typing import NoReturn

import click

import fragidx
from fragidx.cli import statuses
from fragidx.cli.output import print_caret, print_error, print_warning

COMMANDS = (
    *("add", "search", "changes", "timeline", "serve", "history", "show", "diff", "blame", "list", "export"),
    *("stats", "compact", "verify", "backup", "forget", "publish", "push", "crawl", "capture"),
)


class _LazyGroup(click.Group):
    """A group of commands that imports only the one that is run."""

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
            return statuses.OK
        except click.NoSuchOption as error:
            if error.option_name not in ("-v", "--verbose"):
                raise
            usage = f"fragidx {error.option_name} {ctx.invoked_subcommand} ..."
            raise click.UsageError(f"{error.option_name} goes before the command, as in `{usage}`", error.ctx) from None
        return status or statuses.OK


def _drop_output() -> None:
    """Points stdout at /dev/null after a failed write, so that the last flush, at exit, does not fail too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(fragidx.__version__, message="fragidx %(version)s")
@click.option(
    "-v", "--verbose", count=True, type=int, help="Log steps on stderr; -vv adds detail. It goes before COMMAND."
)
def program(verbose: int) -> None:
    """Search everything a collection ever said.

    \b
      fragidx add archive.fx captures.jsonl
      fragidx search archive.fx '"parking lot"' --at 2005-03
    """
    if verbose:
        from fragidx.cli.logs import log_to_stderr

        log_to_stderr(verbose)


def _command_name() -> str | None:
    """The first argument that is no option. None of the program's own options takes a value."""
    return next((argument for argument in sys.argv[1:] if not argument.startswith("-")), None)


def _run() -> int:
    """Runs the program, and turns each expected failure into a message and an exit status."""
    try:
        return program.main(prog_name="fragidx", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except fragidx.QueryError as error:
        print_error(str(error))
        print_caret(error.query, error.position)
        return statuses.WRONG_USAGE
    except fragidx.Error as error:
        may_print_more = isinstance(error, fragidx.DamagedError) and _command_name() != "verify"
        print_error(f"{error}; `fragidx verify` says more" if may_print_more else str(error))
        return statuses.WRONG_USAGE if isinstance(error, fragidx.UsageError) else statuses.FAILED
    except (click.Abort, KeyboardInterrupt):
        print_error("interrupted; the index is as it was at its last commit")
        return statuses.INTERRUPTED
    except MemoryError:
        print_error("out of memory; the index is as it was at its last commit")
        return statuses.FAILED
    except OSError as error:
        _drop_output()
        print_error(f"{error.filename or 'cannot write the output'}: {error.strerror}")
        return statuses.FAILED


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start threads that spin for nothing
    warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
    sys.exit(_run())
