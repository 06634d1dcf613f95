"""The examples in the docs run and print what they show, links lead somewhere, and the reference is up to date.

A page's code blocks run in order, in one folder, on a terminal that is 100 columns wide:

    console   Lines that start with "$ " are commands, and the other lines are what they print.
              A command must succeed, unless the next one is `echo $?`.
    sh        A script, which must print nothing.
    python    A program. It must print the `text` block that follows it directly, or else nothing.

A comment on the line before a block makes an exception:

    <!-- not run: REASON -->   Its fragidx commands are only parsed.
    <!-- varies: NAME -->      What matches VARYING[NAME] may differ.

`FRAGIDX_UPDATE_DOCS=1 pytest tests/test_docs.py` writes the real output into the pages. Read the diff afterwards.
"""

import fcntl
import os
import pty
import re
import runpy
import select
import shlex
import shutil
import signal
import struct
import subprocess
import sys
import termios
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import click
import pytest

import fragidx
from fragidx.cli import COMMANDS, program

ROOT = Path(__file__).parent.parent
ALL_PAGES = sorted(str(path.relative_to(ROOT)) for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")))
USER_PAGES = [page for page in ALL_PAGES if page not in ("CONTRIBUTING.md", "docs/architecture.md")]
START_WITHOUT_THE_DEMO = ("README.md", "docs/tutorial.md")
UPDATING = bool(os.environ.get("FRAGIDX_UPDATE_DOCS"))
PATIENCE = 60  # seconds

# Sizes on disk depend on the releases of SQLite and zstd.
VARYING = {
    "index size": r"(?<= of text in )[\d.]+ [kM]B",
    "sizes on disk": r"(?m)(?<=[a-z]) +[\d.]+ k?B +[\d.]+%$",
    "file name": r"\d+(?=\.warc\.gz)",
    "compressed sizes": r"[\d.]+ k?B\b",
}
# Each server's command, the port that the docs show for it, and how to make it take a free port of 127.0.0.1.
SERVERS = (
    (r"fragidx serve .*", "8000", r"\g<0> --host 127.0.0.1 --port 0"),
    (r"python -m http\.server 8001 (--bind 127\.0\.0\.1 .*)", "8001", r"python -m http.server 0 \1"),
)
BLOCK = re.compile(r"^(?:<!-- (not run|varies): ([^\n]+) -->\n)?```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    span: tuple[int, int]
    is_run: bool
    varies: str | None


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_of(page):
    return [
        Block(
            language=found[3],
            code=found[4],
            span=found.span(4),
            is_run=found[3] in ("console", "sh", "python") and found[1] != "not run",
            varies=VARYING[found[2]] if found[1] == "varies" else None,
        )
        for found in BLOCK.finditer(read(page))
    ]


def commands_of(block):
    """The command lines of a block. One goes on after a backslash at the end of a line."""
    prompt = r"\$ " if block.language == "console" else ""
    return re.findall(rf"^{prompt}((?:.*\\\n)*.+)", block.code, re.MULTILINE)


def on_screen(output):
    """What is left on a terminal, after progress bars have erased themselves."""
    lines, row = [""], 0
    for part in re.split(r"(\n|\r|\x1b\[[\d;?]*[A-Za-z])", output.decode()):
        if part == "\n":
            row += 1
            lines += [""] * (row == len(lines))
        elif part == "\x1b[1A":
            row -= 1
        elif part == "\x1b[2K":
            lines[row] = ""
        elif not part.startswith(("\r", "\x1b")):
            lines[row] += part
    text = "\n".join(line.rstrip() for line in lines).rstrip("\n")
    return text and text + "\n"


def next_output(screen):
    assert select.select([screen], [], [], PATIENCE)[0], "the command neither prints nor ends"
    try:
        return os.read(screen, 1 << 16)
    except OSError:  # how Linux says that the other side has closed
        return b""


class Terminal(ExitStack):
    """Runs commands as a reader would. Servers keep running, as if in other windows, until it is closed."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.status = 0
        self._lasting = ""  # the `cd` and `export` commands so far
        self._ports = {}  # the real one for each that the docs show
        unwanted = r"(?i)(FRAGIDX|AWS|GIT|XDG)_.*|.*_PROXY|COLUMNS|LINES|FORCE_COLOR"
        self._environment = {name: value for name, value in os.environ.items() if not re.fullmatch(unwanted, name)}
        self._environment |= {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(folder),
            "TERM": "xterm",
            "NO_COLOR": "1",
            "PYTHONUTF8": "1",
        }

    def run(self, command):
        """Returns what the command printed; of a server, its first line."""
        if command == "echo $?":
            status, self.status = self.status, 0
            return f"{status}\n"
        if re.match("(cd|export) ", command):
            self._lasting += f"{command}\n"
            return ""
        for pattern, port, on_a_free_port in SERVERS:
            if found := re.fullmatch(pattern, command):
                return self._serve(self._with_real_ports(found.expand(on_a_free_port)), port)
        with self._started(self._with_real_ports(command)) as (process, screen):
            output = b"".join(iter(lambda: next_output(screen), b""))
            self.status = process.wait(PATIENCE)
        return self._with_shown_ports(on_screen(output))

    def _serve(self, command, port):
        _, screen = self.enter_context(self._started(f"exec {command}"))
        output = b""
        while b"\n" not in output and (more := next_output(screen)):
            output += more
        listening = re.search(rb"at http://127\.0\.0\.1:(\d+)|127\.0\.0\.1 port (\d+)", output)
        assert listening, output
        self._ports[port] = listening[listening.lastindex].decode()
        return self._with_shown_ports(on_screen(output))

    def _with_real_ports(self, command):
        """Raises KeyError for a port on which the page has started no server."""
        return re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: self._ports[port[0]], command)

    def _with_shown_ports(self, text):
        for shown, real in self._ports.items():
            text = re.sub(rf"(127\.0\.0\.1(?::| port )){real}\b", rf"\g<1>{shown}", text)
        return text

    @contextmanager
    def _started(self, command):
        screen, device = pty.openpty()
        fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 50, 100, 0, 0))
        process = subprocess.Popen(
            ["sh", "-ec", self._lasting + command],
            cwd=self.folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=device,
            stderr=device,
            start_new_session=True,
        )
        os.close(device)
        try:
            yield process, screen
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)
            os.close(screen)
            process.wait(PATIENCE)


def transcript(terminal, block):
    commands, text = commands_of(block), ""
    for command, following in zip(commands, [*commands[1:], None], strict=True):
        text += f"$ {command}\n{terminal.run(command)}"
        assert terminal.status == 0 or following == "echo $?", text
    return text


def outputs(terminal, page):
    """Runs a page's examples, and yields each block that shows output, with what it should hold."""
    blocks = blocks_of(page)
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if block.is_run and block.language == "console":
            yield block, transcript(terminal, block)
        elif block.is_run:
            printed = terminal.run(f"{block.language} {'-e' * (block.language == 'sh')} -c {shlex.quote(block.code)}")
            assert terminal.status == 0, printed
            if block.language == "python" and following and following.language == "text":
                yield following, printed
            else:
                assert printed == "", block.code


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder in which `make demo` has run, and what it printed."""
    folder = tmp_path_factory.mktemp("demo")
    shutil.copytree(ROOT / "corpora", folder / "corpora")
    with Terminal(folder) as terminal:
        printed = terminal.run("sh corpora/demo.sh")
        assert terminal.status == 0, printed
    return folder, printed


def test_the_demo_tells_its_story(demo):
    _, printed = demo
    assert printed.index("will never become a parking lot") < printed.index("240 spaces")
    assert "flood-report" in printed


@pytest.mark.parametrize("page", [page for page in USER_PAGES if any(block.is_run for block in blocks_of(page))])
def test_examples_print_what_they_show(page, tmp_path, demo):
    shutil.copytree(ROOT / "corpora", tmp_path / "corpora")
    if page not in START_WITHOUT_THE_DEMO:
        shutil.copytree(demo[0] / "demo.fx", tmp_path / "demo.fx")
    with Terminal(tmp_path) as terminal:
        results = list(outputs(terminal, page))
    assert results, "no example on this page shows its output"
    for block, real in reversed(results):
        shown, printed = (re.sub(block.varies, " ~", text) if block.varies else text for text in (block.code, real))
        if UPDATING and shown != printed:
            text = read(page)
            (ROOT / page).write_text(text[: block.span[0]] + real + text[block.span[1] :], encoding="utf-8")
        else:
            assert printed == shown, "if the new output is right: FRAGIDX_UPDATE_DOCS=1 pytest tests/test_docs.py"


def parse(line):
    """Has click check a command line, without running it."""
    words = shlex.split(line.replace("\\\n", " "), comments=True)[1:]
    with program.make_context("fragidx", list(words)) as top:
        name, *arguments = words[next(at for at, word in enumerate(words) if word[0] != "-") :]
        command = program.get_command(top, name)
        if command is None:
            raise click.UsageError(f"there is no command {name}")
        command.make_context(name, arguments, top).close()


def test_examples_that_cannot_run_are_valid_commands():
    skipped = [block for page in USER_PAGES for block in blocks_of(page) if not block.is_run]
    assert not [block.code for block in skipped if block.language == "console"], "this output is never compared"
    lines = [line for block in skipped if block.language == "sh" for line in commands_of(block)]
    assert any(line.startswith("fragidx ") for line in lines)
    for line in lines:
        if line.startswith("fragidx "):
            try:
                parse(line)
            except click.ClickException as error:
                pytest.fail(f"{line}: {error.format_message()}")


@pytest.mark.parametrize("line", ["fragidx find a.fx x", "fragidx search a.fx x --on 2005", "fragidx backup a.fx"])
def test_a_wrong_command_is_noticed(line):
    with pytest.raises(click.UsageError):
        parse(line)


def test_options_in_the_text_exist():
    top = click.Context(program)
    commands = [program, *(program.get_command(top, name) for name in COMMANDS)]
    known = {"--help", *(name for command in commands for param in command.params for name in param.opts)}
    for page in USER_PAGES:
        spans = re.findall(r"`([^`]+)`", BLOCK.sub("", read(page)))
        ours = [span for span in spans if span.startswith(("--", "fragidx ", *COMMANDS))]
        assert set(re.findall(r"--[a-z][\w-]*", " ".join(ours))) <= known, page


def test_the_library_page_has_every_public_name():
    words = set(re.findall(r"\w+", read("docs/library.md")))
    assert {name for name in (*fragidx.__all__, *vars(fragidx.Index)) if name[0] != "_"} <= words


def test_the_command_reference_is_up_to_date():
    generated = runpy.run_path(str(ROOT / "tools/make_command_reference.py"))["reference"]()
    assert read("docs/reference.md") == generated, "it is stale; run: python tools/make_command_reference.py"


@pytest.mark.parametrize("page", ALL_PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(target)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], path


def test_the_readme_lists_every_page():
    assert [page for page in ALL_PAGES if page.startswith("docs/") and f"]({page})" not in read("README.md")] == []
