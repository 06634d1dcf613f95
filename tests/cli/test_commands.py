import gzip
import json
import os
import pty
import subprocess
import sys

import pytest

HOSTILE = "evil \x1b[2J\x9b31m \u202e text\r\nlone \ud800"
ROWS = [
    {"id": "page", "time": "2005-03-14T09:00:00Z", "text": "Free parking lot.\n", "title": "Parking"},
    {"id": "page", "time": "2006-01-01T00:00:00Z", "text": "Paid parking garage.\n"},
    {"id": "page", "time": "2007-01-01T00:00:00Z", "deleted": True},
    {"id": "x\x1b]0;\t\n", "time": "1969-01-01T00:00:00.000001Z", "text": HOSTILE, "title": "\x1b[1A"},
]
LINES = "".join(json.dumps(row) + "\n" for row in ROWS).encode()


@pytest.fixture
def added(run):
    return run("add", "a.fx", "-", input=gzip.compress(LINES))


def in_terminal(tmp_path, *arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""}
    command = [sys.executable, "-m", "fragidx", *arguments]
    subprocess.run(command, cwd=tmp_path, stdout=theirs, stderr=theirs, env=environment, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    return shown


def test_add_reports_and_is_idempotent(run, added):
    assert "Added 4 captures (3 new versions)" in added.out
    again = json.loads(run("add", "a.fx", "-", "--json", input=LINES).out)
    assert (again["added"], again["unchanged"]) == (0, 4)


def test_search_json(run, added):
    found = json.loads(
        run("search", "a.fx", "parking", "--at", "2005", "--json", env=os.environ | {"TZ": "Asia/Tokyo"}).out
    )
    assert found["total"] == 1
    assert found["hits"][0].pop("score") > 0
    assert (
        found["hits"][0].items()
        >= {
            "id": "page",
            "begin": "2005-03-14T09:00:00Z",
            "end": "2006-01-01T00:00:00Z",
            "title": "Parking",
            "snippet": "Free parking lot.",
            "highlights": [[5, 12]],
            "periods": [{"begin": "2005-03-14T09:00:00Z", "end": "2007-01-01T00:00:00Z"}],
        }.items()
    )


@pytest.mark.parametrize(
    ("arguments", "begins"),
    [
        (["parking", "--versions", "--sort", "date"], ["2006", "2005"]),
        (["parking", "--versions", "--sort", "date", "--limit", "1", "--offset", "1"], ["2005"]),
        (["parking", "--versions", "--from", "2005-06", "--to", "2006", "--began"], ["2006"]),
        (["-parking"], ["1969"]),
        (["parking", "-garage"], ["2005"]),
        (["nothing"], []),
    ],
)
def test_search_in_a_pipe(run, added, arguments, begins):
    assert [line.split("\t")[1][:4] for line in run("search", "a.fx", *arguments).out.splitlines()] == begins


def test_explain(run, added):
    assert "shards opened" in run("search", "a.fx", "parking", "--at", "2005", "--explain").out
    [row] = json.loads(run("search", "a.fx", "parking", "--explain", "--json").out)["explanation"]
    assert (row["postings_read"], row["postings_wasted"]) == (2, 0)


def test_history_show_list_stats_compact(run, added):
    assert [line.split("\t")[0][:4] for line in run("history", "a.fx", "page").out.splitlines()] == ["2005", "2006"]
    assert json.loads(run("history", "a.fx", "page", "--json").out)["versions"][1]["end"] == "2007-01-01T00:00:00Z"
    assert run("show", "a.fx", "page", "--at", "2005").out == "Free parking lot.\n"
    assert run("show", "a.fx", ROWS[3]["id"]).out == HOSTILE
    assert json.loads(run("show", "a.fx", "page", "--json").out)["begin"] == "2006-01-01T00:00:00Z"
    assert json.loads(run("list", "a.fx", "--at", "2008", "--json").out)["documents"][0]["id"] == ROWS[3]["id"]
    assert len(run("list", "a.fx").out.splitlines()) == 2
    assert "3 versions" in run("stats", "a.fx").out
    after = json.loads(run("compact", "a.fx", "--window", "2", "--json").out)["after"]
    assert (after["window"], after["versions"], after["index_bytes"]) == (2, 3, sum(after["parts"].values()))


def test_export_gives_back_what_was_added(run, added):
    assert [json.loads(line) for line in run("export", "a.fx").stdout.splitlines()] == ROWS
    assert [json.loads(line) for line in run("export", "a.fx", "--at", "2006").stdout.splitlines()] == ROWS[1::2]


def test_export_escapes_control_characters_in_a_pipe_too(run):
    row = {"id": "a\x9b1m", "time": "2005-01-01T00:00:00Z", "text": "x\u202ey\x7f é"}
    run("add", "b.fx", "-", input=json.dumps(row).encode())
    exported = run("export", "b.fx").out
    assert json.loads(exported) == row and exported.strip().isprintable()


@pytest.mark.parametrize(
    "arguments",
    [
        ["search", "evil"],
        ["search", "evil", "--json"],
        ["list"],
        ["export"],
        ["show", ROWS[3]["id"]],
        ["history", ROWS[3]["id"]],
    ],
)
def test_no_control_character_of_the_text_reaches_a_terminal(tmp_path, added, arguments):
    shown = in_terminal(tmp_path, arguments[0], "a.fx", *arguments[1:])
    assert "1969" in shown or "evil" in shown
    assert not any(danger in shown for danger in ("\x1b[2J", "\x1b]", "\x1b[1A", "\x9b", "\u202e"))


def test_a_terminal_gets_highlights(tmp_path, added):
    shown = in_terminal(tmp_path, "search", "a.fx", "lot")
    assert "\x1b[1mlot\x1b[0m" in shown
    assert "1 document matched" in shown


def test_damaged_input_gives_status_3(run, tmp_path):
    (tmp_path / "in.jsonl").write_bytes(LINES + b"{oops\n")
    assert "in.jsonl: line 5: not JSON at column 2" in run("add", "a.fx", "in.jsonl", status=3).err
    assert len(run("list", "a.fx").out.splitlines()) == 2


@pytest.mark.parametrize("content", [None, bytes(range(256)), b'{"id": "no time", "text": "x"}\n' * 2])
def test_a_failed_add_leaves_nothing(run, tmp_path, content):
    if content:
        (tmp_path / "input").write_bytes(content)
    assert "input" in run("add", "new.fx", "input", status=1).err
    assert not (tmp_path / "new.fx").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["search", "a.fx", 'red "fox'], 2, '  red "fox\n      ^'),
        (["search", "a.fx", "a", "--at", "03/04/2005"], 2, "ambiguous"),
        (["search", "a.fx", "a", "--limt", "3"], 2, "--limit"),
        (["search", "none.fx", "a"], 1, "no index at none.fx"),
        (["show", "a.fx", "none"], 1, "no document 'none'"),
        (["add", "a.fx", "-", "--window", "0"], 2, "window must be"),
        (["add", "a.fx", "-", "--sharing", "local"], 2, "has sharing global"),
        (["add", "a.fx", "-", "--memory", "lots"], 2, "not a size"),
    ],
)
def test_refusals(run, added, arguments, status, message):
    done = run(*arguments, status=status, input=b"")
    assert message in done.err
    assert not done.out


def test_a_closed_pipe_is_no_error(tmp_path, added):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "fragidx", "export", "a.fx"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
