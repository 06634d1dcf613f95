"""Input past the limits is refused, in a process that has a cap on its memory."""

import resource

import pytest
from samples import http, record

from fragidx.compression import zstd

MIB = zstd.compress(b"a " * (1 << 19))


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1800 << 20, 1800 << 20))


GOOD = b'{"id": "good", "time": "2001", "text": "fine"}\n'
START, END = zstd.compress(b'{"id": "huge", "time": "2001", "text": "'), zstd.compress(b'"}\n' + GOOD)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zstd.compress(GOOD) + START + MIB * 260 + END, "256 MiB|times its size"),
        (zstd.compress(GOOD) + START + MIB * 100_000 + END, "times its size"),
        (
            record("http://a.example/", 2001, http(MIB * 5000)) + record("http://b.example/", 2001, http(b"fine")),
            "256 MiB",
        ),
    ],
    ids=["text", "line", "body"],
)
def test_sizes(run, data, cause):
    complaint = run("add", "a.fx", "-", input=data, status=3, preexec_fn=capped).err
    assert any(part in complaint for part in cause.split("|"))
    assert len(run("search", "a.fx", "fine").out.splitlines()) == 1


def test_a_huge_word_and_hard_queries(run):
    words = b" ".join(b"q%d" % number for number in range(120_000))
    row = b'{"id": "a", "time": "2001", "text": "%s %s"}\n' % (b"x" * 50_000_000, words)
    run("add", "a.fx", "-", input=row, preexec_fn=capped)
    assert len(run("search", "a.fx", "xxxx*", preexec_fn=capped).out) < 1000
    for query in ("q*", "(" * 5000, "-(" * 5000, "a " * 5000, "x" * 50_000, " ".join(["q1*"] * 100)):
        assert "at most" in (err := run("search", "a.fx", query, status=2, preexec_fn=capped).err) or "more than" in err
