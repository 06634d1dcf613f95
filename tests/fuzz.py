"""Mutates sound inputs and feeds them to our own decoders and parsers, which must refuse them in a proper way.

    python tests/fuzz.py SECONDS [SEED]

`make fuzz` runs it under AddressSanitizer. A finding names its target and seed; make a test of `attempt` with them.
"""

import gzip
import io
import json
import random
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from unittest import mock

import samples
from histories import random_captures, random_query, typed
from reference import Reference, moment

import fragidx
from fragidx.analysis import times
from fragidx.analysis.urls import canonical_url
from fragidx.backends.published import prefetch
from fragidx.backends.published.fetcher import RangeFetcher
from fragidx.extract.documents import extract
from fragidx.extract.mail import read_mail
from fragidx.indexing import inverter
from fragidx.maintenance.structure import check_structure
from fragidx.search.searcher import Searcher
from fragidx.segments import snapshot
from fragidx.segments.container import FileContainer
from fragidx.sources.context import SourceContext
from fragidx.sources.options import Options
from fragidx.sources.rows.plain_rows import plain_rows
from fragidx.sources.source import read_source
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.web import http

TOKENS = [
    b"\r\n",
    b"\n\n",
    b"\0",
    b"\xff" * 4,
    b"-1",
    b"9" * 30,
    b"From ",
    b"\x1f\x8b\x08",
    b'"',
    b"(",
    b"*",
    b"%",
    b"=?",
]
_scratch = tempfile.TemporaryDirectory()


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 8))):
        at, size = rng.randint(0, len(data)), rng.choice((0, 1, 1, 4, 40))
        other = rng.randint(0, len(data))
        data[at : at + size] = rng.choice((rng.randbytes(size), b"", rng.choice(TOKENS), data[other : other + 60]))
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)


@cache
def sound_index():
    rng = random.Random(1)
    captures = [(f"{id}{copy}", *rest) for copy in range(40) for id, *rest in random_captures(rng, 20)]
    rng.shuffle(captures)
    index = fragidx.open(f"{_scratch.name}/index", create=True, window=8, eta=20)
    usual, inverter.STITCH_FROM = inverter.STITCH_FROM, 400
    for part in (captures[:600], captures[600:]):
        index.add_source((id, moment(time), text) for id, time, text in part)
        index.commit()
    inverter.STITCH_FROM = usual
    index.forget(captures[0][0])
    index.commit()
    return index, Reference({(id, time, 0, text) for id, time, text in captures[:50]}).versions


def fuzz_segments(rng):
    """Damage that has valid checksums, in memory from the heap, where the sanitizer sees a read past the end."""
    index, versions = sound_index()
    sound = index._handle.committed().view.snapshot
    victim = rng.choice(sound.segments[:2]).container

    def reopened(path, checksum):
        container = FileContainer(path, checksum, bytearray(open(path, "rb").read()) if path == victim.path else None)
        container.checked[:] = b"\1" * len(container.checked)
        start, size = container.sections[rng.choice([name for name, (_, size) in container.sections.items() if size])]
        for _ in range(rng.choice((1, 3, 30)) if path == victim.path else 0):
            at = start + int(size * rng.random() ** rng.choice((1, 4)))
            container.data[at] = rng.choice((0, 255, rng.randrange(256), container.data[at] ^ 1 << rng.randrange(8)))
        return container

    snapshot.FileContainer = reopened
    try:
        damaged = snapshot.Snapshot(sound.folder, sound.listed)
    finally:
        snapshot.FileContainer = FileContainer
    searcher = Searcher(damaged, lambda *_: ("", {}))
    for _ in range(12):
        with suppress(fragidx.DamagedError):
            query, at = typed(rng, random_query(rng, versions)), rng.choice((None, moment(rng.randrange(60))))
            how = (
                rng.random() < 0.5,
                rng.choice(("relevance", "date")),
                rng.choice((3, None)),
                0,
                False,
                rng.random() < 0.2,
            )
            searcher.changes(query, at, None, None, 3, 0)
            for hit in searcher.search(query, at, None, None, *how).hits[:1]:
                assert hit.id is not None and hit.snippet is not None
    if rng.random() < 0.1:
        for segment in damaged.segments:
            check_structure(segment)


@cache
def sound_copy():
    sound_index()[0].publish(f"{_scratch.name}/store", blowup=4)
    return f"{_scratch.name}/store"


def fuzz_published(rng):
    """A publisher can give any bytes valid checksums."""
    url, versions, share = sound_copy(), sound_index()[1], rng.choice((0.02, 0.2))

    def harmed(data):
        data = bytearray(data)
        for _ in range(rng.choice((1, 3, 30)) if data and rng.random() < share else 0):
            data[rng.randrange(len(data))] = rng.choice((0, 255, rng.randrange(256)))
        return bytes(data)

    read, unpack = RangeFetcher.read, prefetch.decompressed
    with (
        mock.patch.object(RangeFetcher, "read", lambda *arguments: list(map(harmed, read(*arguments)))),
        mock.patch.object(prefetch, "decompressed", lambda data: harmed(unpack(data))),
        fragidx.open(url) as copy,
    ):
        for _ in range(8):
            query, at = typed(rng, random_query(rng, versions)), rng.choice((None, moment(rng.randrange(60))))
            with suppress(fragidx.DamagedError):
                [
                    (hit.id, hit.begin, hit.end, hit.snippet, hit.title, hit.periods)
                    for hit in copy.search(query, at, limit=2)
                ]
                [(change.id, change.time, change.after) for change in copy.changes(query, at, limit=2)]
                list(copy.timeline(query))


def fuzz_queries(rng):
    index, versions = sound_index()
    query = typed(rng, random_query(rng, versions)) + rng.choice(("", " @2000", " @[1999/01, now]"))
    for hit in index.search(mutated(rng, query.encode()).decode(errors="surrogateescape"), limit=1):
        assert hit.snippet is not None and hit.periods


def fuzz_times(rng):
    sound = rng.choice(
        (b"2005-03-14T09:00:00.5+01:00", b"Mon, 14 Mar 2005 9:00 pm", b"20050314120000", b"9999-12-31T23:59:59-01")
    )
    assert -62135596800 * 10**6 <= times.instant(mutated(rng, sound).decode("latin-1")) <= times.LAST_KNOWN


def fuzz_urls(rng):
    id = canonical_url(mutated(rng, "<http://me@www.Bücher.example:80/a/../%7e?q=%2f#x>".encode()).decode("latin-1"))
    assert id is None or id.isascii()


def fuzz_bodies(rng):
    body = rng.choice((bytes, gzip.compress))(samples.page("text " * 20))
    data = mutated(
        rng,
        samples.http(b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body), Transfer_Encoding="chunked", Content_Encoding="br"),
    )
    if reply := http.parse_reply(data):
        with suppress(ValueError):
            extract(http.decoded_body(data[reply.size :], reply.headers), "html")


def fuzz_mail(rng):
    parts = "--b\nContent-Transfer-Encoding: base64\n\ndGV4dA==\n"
    parts += "--b\nContent-Type: message/rfc822\n\nTo: =?utf-8?q?a?=\n\nx\n--b--"
    assert read_mail(mutated(rng, samples.message(parts, extra="Content-Type: multipart/mixed; boundary=b\n"))).text


def fuzz_rows(rng):
    """The quick way must agree with the standard parser."""
    text = "".join(rng.choices('a "\\/\n\r\t\f\x01é€\u0800😀', (40, *[1] * 12, 0.002), k=rng.choice((1990, 2500))))
    text = text.replace("\x01", "\x01" * rng.randrange(2))
    fields = rng.sample([("id", "a"), ("time", "2001-01-01"), ("text", text)], 3)
    line = json.dumps(dict(fields), ensure_ascii=rng.random() < 0.5).encode()
    is_sound = rng.random() < 0.3
    line = (line if is_sound else mutated(rng, line)).replace(b"\n", b" ") + b"\n"
    rows, _ = plain_rows(line, 0, len(line))
    assert rows or not is_sound
    for row in rows:
        assert row[2] == json.loads(line.decode(), strict=False)["text"].encode()


def fuzz_files(rng):
    """The framing alone: jobs are not run."""
    block = samples.http(samples.page("text"))
    arc = b"filedesc://x 0.0.0.0 20010101000000 text/plain 4\n1 0\n\n"
    arc += b"http://a.example/ 127.0.0.1 20010601120000 text/html %d\n%s\n" % (len(block), block) * 3
    warc = samples.response("http://a.example/", "2008-10-294T05:21:46Z", "text", Payload_Digest=samples.sha1(b"")) * 3
    dump = samples.dump(A=[samples.revision(1, "2001-01-01T00:00:00Z", "text")] * 3).encode()
    rows = b'{"id": "a", "time": "2001-01-01T00:00:00Z", "text": "x"}\n' * 4
    data = rng.choice((arc, warc, dump, rows, samples.mbox(*[samples.message("text")] * 3)))
    data = mutated(rng, gzip.compress(data, mtime=0) * 2) if rng.random() < 0.3 else mutated(rng, data)
    context = SourceContext(
        Options(name="x" if rng.random() < 0.1 else None),
        None,
        fragidx.Report(),
        Tiebreaker(),
        None,
        lambda _: None,
        False,
    )
    assert sum(1 for _ in read_source(io.BytesIO(data), context)) < 1000


TARGETS = {name.removeprefix("fuzz_"): target for name, target in globals().items() if name.startswith("fuzz_")}


def attempt(name, seed):
    with suppress(fragidx.Error):
        TARGETS[name](random.Random(seed))


if __name__ == "__main__":
    seconds, seed = float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else int(time.time()) * 10**6
    for name in TARGETS:
        first, end = seed, time.monotonic() + seconds * {"segments": 0.35, "published": 0.23}.get(name, 0.06)
        while time.monotonic() < end:
            print(f"\r{name} {seed}", end="", file=sys.stderr)  # what is shown last has the finding
            attempt(name, seed)
            seed += 1
        print(f"\r{name}: {seed - first:,} inputs, no finding        ", file=sys.stderr)
