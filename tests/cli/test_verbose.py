"""`fragidx -v`, and the silence of the library without it."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest
from serving import serving

# The real program, with one more command that logs while a progress bar is shown.
LOGGING_PROGRAM = r"""
import logging, time, click
from fragidx import cli
from fragidx.cli.progress import ProgressBar

@click.command()
def command():
    with ProgressBar() as progress:
        progress.begin("Working")
        time.sleep(0.35)  # the bar waits that long before it shows
        progress(1, 2)
        logging.getLogger("fragidx.sources").info("read %s", "[bold]a\x1b[2J\nb\u202e")
        logging.getLogger("fragidx.sources").debug("a detail")
        logging.getLogger("other").info("from another library")

cli.program.get_command = lambda *_: command
cli.main()
"""
ESCAPED = r"INFO fragidx.sources: read [bold]a\x1b[2J\nb\u202e"


@pytest.fixture
def added(index, folder):
    index.add("page", "Free parking.", "2005")
    index.add("other", "Parking v garage.", "2005")
    index.commit()
    return folder


@pytest.mark.parametrize(
    ("flags", "expected"),
    [([], []), (["--verbose"], [ESCAPED]), (["-vv"], [ESCAPED, "DEBUG fragidx.sources: a detail"])],
)
def test_levels_and_escapes(flags, expected):
    done = subprocess.run([sys.executable, "-c", LOGGING_PROGRAM, *flags, "work"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
    assert [line.partition(" ")[2] for line in done.stderr.splitlines()] == expected


def test_a_line_is_printed_above_the_progress_bar():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", LOGGING_PROGRAM, "-v", "work"]
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"}):
        os.close(theirs)
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    erase_line = re.escape("\x1b[2K")
    assert re.search(rf"(?s)Working.*{erase_line}[\d:.]+ {re.escape(ESCAPED)}\r\n.*Working", shown.decode())


def test_a_command_logs_on_stderr_and_prints_what_it_did_without(run, added):
    quiet, verbose = run("search", added, "parking"), run("-v", "search", added, "parking")
    assert (quiet.err, quiet.out) == ("", verbose.out)
    assert re.search(rf"INFO fragidx\.[\w.]+: .*{added.name}", verbose.err)


def test_the_library_is_silent(folder):
    program = "import fragidx, sys; i = fragidx.open(sys.argv[1], create=True); i.add('a', 'b'); i.compact(); i.close()"
    done = subprocess.run([sys.executable, "-c", program, folder], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_in_a_query_it_means_not_v(run, added):
    done = run("search", added, "parking", "-v")
    assert ([line.split("\t")[0] for line in done.out.splitlines()], done.err) == (["page"], "")


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["add", "-v", "a.fx", "-"], "fragidx -v add"),
        (["stats", "a.fx", "-vv"], "fragidx -v stats"),
        (["search", "a.fx", "parking", "--verbose"], "fragidx --verbose search"),
    ],
)
def test_after_the_command_it_is_told_where_to_go(run, arguments, hint):
    assert f"goes before the command, as in `{hint} ...`" in run(*arguments, status=2).err


@pytest.mark.parametrize("verbose", [True, False])
def test_the_server_logs_requests(added, verbose):
    with serving(added, verbose=verbose) as server:
        server.get("/api/search?q=parking", Authorization="Bearer secret")
        server.get("/no%1B%0Apage")
    requests = re.findall(r"INFO fragidx\.web\.app: (.*)", server.log)
    expected = ["127.0.0.1 GET '/api/search?q=parking' 200", r"127.0.0.1 GET '/no\x1b\npage' 404"]
    assert requests == (expected if verbose else [])
    assert "secret" not in server.log
