import json

import pytest
from samples import GROWING

import fragidx
from fragidx.sources.rows import jsonl
from fragidx.sources.streams.stream import Stream


@pytest.mark.parametrize("kind", GROWING)
def test_a_grown_file_is_read_from_where_it_ended(index, add, monkeypatch, kind):
    monkeypatch.setattr("fragidx.sources.collection.SMALLEST_BOOKMARKED", 0)
    parts = [GROWING[kind](n) for n in range(60)]
    add(b"".join(parts[:40]))
    jumps = []
    monkeypatch.setattr(Stream, "jump", lambda stream, to, real=Stream.jump: jumps.append(to) or real(stream, to))
    assert add(b"".join(parts)) == fragidx.Report(added=20, unchanged=40)
    assert sum(jumps[0]) > 0
    assert add(b"".join([GROWING[kind](99), *parts[1:]])).added == 1  # a change before the bookmark
    assert index.stats().documents == 61


def test_resuming_keeps_the_order_at_one_instant(index, add, monkeypatch):
    monkeypatch.setattr("fragidx.sources.collection.SMALLEST_BOOKMARKED", 0)
    rows = [json.dumps({"id": "a", "time": "2001", "text": text}).encode() + b"\n" for text in "dcbae"]
    for count in range(1, 6):
        with monkeypatch.context() as patch:
            parsed = []
            patch.setattr(jsonl, "_parse", lambda line, parsed=parsed: parsed.append(line) or json.loads(line))
            add(b"".join(rows[:count]))
        assert len(parsed) == 1
    assert "".join(capture.text for capture in index.export()) == "dcbae"
