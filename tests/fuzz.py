"""Mutates sound inputs and feeds them to our own decoders and parsers, which must answer or refuse in a proper way.

    python tests/fuzz.py SECONDS [SEED]

A target makes one input from a seed, and allows only the errors that are a proper refusal of that input. It must
never refuse an input that is not mutated, and must answer a fair share of those that are, since a target that
always refuses tests nothing.

`make fuzz` runs this under AddressSanitizer. A finding names its target and seed; make a test of `attempt` with them.
"""

import gzip
import io
import itertools
import json
import random
import re
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import samples
from histories import random_captures, random_query, typed
from reference import Reference, moment

import fragidx
from fragidx.analysis import times
from fragidx.analysis.urls import canonical_url
from fragidx.backends.published import prefetch
from fragidx.backends.published.fetcher import RangeFetcher
from fragidx.catalog.commit import open_contents
from fragidx.catalog.settings import Settings
from fragidx.extract.documents import HTML, extract
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.mail.message import read_mail
from fragidx.extract.mail.mime import parse_message
from fragidx.indexing import inverter
from fragidx.maintenance.structure import check_structure
from fragidx.segments import snapshot
from fragidx.segments.container import FileContainer
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry
from fragidx.sources.items import Entries, ParseJob
from fragidx.sources.options import Options
from fragidx.sources.rows.plain_rows import plain_rows
from fragidx.sources.source import read_source
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.web import http

TOKENS = [b"\r\n", b"\n\n", b"\0", b"\xff" * 4, b"-1", b"9" * 30, b"From ", b"\x1f\x8b\x08", *b'" ( * % =?'.split()]
SOUND_INPUTS = 10  # that a run starts with
_scratch = tempfile.TemporaryDirectory()


class Trial:
    """One input of a target: its random choices, whether it is left sound, and whether it got a real answer."""

    def __init__(self, seed, is_sound):
        self.rng = random.Random(seed)
        self.is_sound = is_sound
        self.is_answered = False

    def mutated(self, data):
        """The data with a few stretches replaced, and now and then cut short."""
        if self.is_sound:
            return data
        rng, data = self.rng, bytearray(data)
        for _ in range(rng.choice((1, 1, 2, 8))):
            at, size = rng.randint(0, len(data)), rng.choice((0, 1, 1, 4, 40))
            other = rng.randint(0, len(data))
            if at < len(data) and other < len(data) and rng.random() < 0.3:
                data[at] = data[other]  # so slight that even a short input often gets past the first check
                continue
            data[at : at + size] = rng.choice((rng.randbytes(size), b"", rng.choice(TOKENS), data[other : other + 60]))
        return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)

    def bytes_to_damage(self):
        return 0 if self.is_sound else self.rng.choice((1, 3, 30))

    @contextmanager
    def may_refuse(self, error):
        """Allows this error, but only for a mutated input. Nothing that sets a target up belongs inside."""
        try:
            yield
        except error:
            if self.is_sound:
                raise

    def found(self, anything):
        """Notes the result of a target that cannot fail to find something in a sound input."""
        assert anything or not self.is_sound, "a sound input gave nothing"
        self.is_answered = bool(anything)


@cache
def sound_index():
    """The folder of an index with several segments and a takedown, and some versions to make queries from."""
    rng = random.Random(1)
    captures = [(f"{id}{copy}", *rest) for copy in range(40) for id, *rest in random_captures(rng, 20)]
    rng.shuffle(captures)
    folder = tempfile.mkdtemp(dir=_scratch.name)
    with fragidx.open(folder, create=True, window=8, eta=20) as index:
        with mock.patch.object(inverter, "STITCH_FROM", 400):
            for part in (captures[:600], captures[600:]):
                index.add_source((id, moment(time), text) for id, time, text in part)
                index.commit()
        index.forget(captures[0][0])
    return folder, Reference({(id, time, 0, text) for id, time, text in captures[:50]}).versions


@cache
def sound_copy():
    store = tempfile.mkdtemp(dir=_scratch.name)
    with fragidx.open(sound_index()[0]) as index:
        index.publish(store, blowup=4)
    return store


def query_and_time(rng):
    return typed(rng, random_query(rng, sound_index()[1])), rng.choice((None, moment(rng.randrange(60))))


def fuzz_segments(trial):
    """Damage that has valid checksums, in memory from the heap, where the sanitizer sees a read past the end."""
    rng, folder = trial.rng, sound_index()[0]
    victim = rng.choice(sorted(Path(folder).glob("*.seg"))[:2])
    opened = []

    def damaged_container(path, checksum):
        if Path(path).name != victim.name:
            return FileContainer(path, checksum)
        container = FileContainer(path, checksum, bytearray(victim.read_bytes()))
        container.checked[:] = b"\1" * len(container.checked)
        start, size = rng.choice([(start, size) for start, size in container.sections.values() if size])
        for _ in range(trial.bytes_to_damage()):
            at = start + int(size * rng.random() ** rng.choice((1, 4)))
            container.data[at] = rng.choice((0, 255, rng.randrange(256), container.data[at] ^ 1 << rng.randrange(8)))
        opened.append(path)
        return container

    with mock.patch.object(snapshot, "FileContainer", damaged_container):
        with trial.may_refuse(fragidx.DamagedError), fragidx.open(folder) as index:
            for _ in range(12):
                query, at = query_and_time(rng)
                how = {"versions": rng.random() < 0.5, "sort": rng.choice(("relevance", "date"))}
                how |= {"limit": rng.choice((3, None)), "explain": rng.random() < 0.2}
                with trial.may_refuse(fragidx.DamagedError):
                    index.changes(query, at, limit=3)
                    for hit in index.search(query, at, **how).hits[:1]:
                        assert hit.id is not None and hit.snippet is not None
                        trial.is_answered = True
        assert opened, "the index did not read the damaged segment"
        if rng.random() < 0.1:
            with trial.may_refuse(fragidx.DamagedError), open_contents(folder) as contents:
                for segment in contents.partitions[0].snapshot.segments:
                    check_structure(segment)


def fuzz_published(trial):
    """Damage to a published copy, whose publisher can give any bytes valid checksums."""
    rng, url = trial.rng, sound_copy()
    share = rng.choice((0.02, 0.2))

    def damaged(data):
        data = bytearray(data)
        for _ in range(trial.bytes_to_damage() if data and rng.random() < share else 0):
            data[rng.randrange(len(data))] = rng.choice((0, 255, rng.randrange(256)))
        return bytes(data)

    read, decompress = RangeFetcher.read, prefetch.decompressed
    with (
        mock.patch.object(RangeFetcher, "read", lambda *arguments: list(map(damaged, read(*arguments)))),
        mock.patch.object(prefetch, "decompressed", lambda data: damaged(decompress(data))),
        trial.may_refuse(fragidx.DamagedError),
        fragidx.open(url) as copy,
    ):
        for _ in range(8):
            query, at = query_and_time(rng)
            with trial.may_refuse(fragidx.DamagedError):
                hits = [(h.id, h.begin, h.end, h.snippet, h.title, h.periods) for h in copy.search(query, at, limit=2)]
                changes = [(change.id, change.time, change.after) for change in copy.changes(query, at, limit=2)]
                list(copy.timeline(query))
                trial.is_answered |= bool(hits or changes)


def fuzz_queries(trial):
    """Mutates a query that has hits, so that what is left of it may have some too."""
    rng, (folder, versions) = trial.rng, sound_index()
    ranges = ("", " @2000", " @[1999/01, now]")
    queries = (typed(rng, random_query(rng, versions)) + rng.choice(ranges) for _ in range(200))
    with fragidx.open(folder) as index:
        query = next(query for query in queries if index.search(query, limit=1).total)
        with trial.may_refuse(fragidx.QueryError):
            hits = index.search(trial.mutated(query.encode()).decode(errors="surrogateescape"), limit=1).hits
            assert all(hit.snippet is not None and hit.periods for hit in hits)
            trial.found(hits)


def fuzz_times(trial):
    sound = (b"2005-03-14T09:00:00.5+01:00", b"Mon, 14 Mar 2005 9:00 pm", b"20050314120000", b"9999-12-31T22:59:59-01")
    rng, written = trial.rng, trial.rng.choice(sound)
    if trial.is_sound or rng.random() < 0.5:
        written = trial.mutated(written)
    else:  # other digits in the same form, which reach the checks of each field's range
        written = re.sub(rb"\d", lambda digit: b"%d" % rng.randrange(10) if rng.random() < 0.2 else digit[0], written)
    with trial.may_refuse(fragidx.UsageError):
        assert -62135596800 * 10**6 <= times.instant(written.decode("latin-1")) <= times.LAST_KNOWN
        trial.is_answered = True


def fuzz_urls(trial):
    url = "<http://me@www.Bücher.example:80/a;jsessionid=1/../%7e?q=%2f&utm_source=a#x>"
    id = canonical_url(trial.mutated(url.encode()).decode("latin-1"), trial.rng.choice((1, 2)))
    assert id is None or id.isascii()
    trial.found(id)


def fuzz_bodies(trial):
    body = trial.rng.choice((bytes, lambda data: gzip.compress(data, mtime=0)))(samples.page("text " * 20))
    chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    data = trial.mutated(samples.http(chunked, Transfer_Encoding="chunked", Content_Encoding="br"))
    text = b""
    if head := http.parse_response_head(data):
        decoded = b""
        with trial.may_refuse(ValueError):
            decoded = http.decoded_body(data[head.size :], head.headers)
        text = extract(decoded, HTML, ExtractOptions()).text
    trial.found(b"text text" in text)


def fuzz_mail(trial):
    parts = "--b\nContent-Transfer-Encoding: base64\n\ndGV4dA==\n"
    parts += "--b\nContent-Type: message/rfc822\n\nTo: =?utf-8?q?a?=\n\nx\n--b--"
    raw = trial.mutated(samples.message(parts, extra="Content-Type: multipart/mixed; boundary=b\n"))
    mail = read_mail(parse_message(raw), ExtractOptions())
    assert mail.text
    trial.found(b"text" in mail.text)


def fuzz_rows(trial):
    """The fast path must agree with the standard parser. It refuses a row by leaving it to that parser."""
    rng = trial.rng
    text = "".join(rng.choices('a "\\/\n\r\t\f\x01é€\u0800😀', (40, *[1] * 12, 0.002), k=rng.choice((1990, 2500))))
    text = text.replace("\x01", "\x01" * rng.randrange(2))
    fields = rng.sample([("id", "a"), ("time", "2001-01-01"), ("text", text)], 3)
    line = json.dumps(dict(fields), ensure_ascii=rng.random() < 0.5).encode()
    for given in (line, trial.mutated(line).replace(b"\n", b" ")):
        rows, _ = plain_rows(given + b"\n", 0, len(given) + 1)
        assert rows or given != line
        for row in rows:
            assert Entry(*row).text == json.loads(given.decode(), strict=False)["text"].encode()
    trial.found(rows)


def fuzz_files(trial):
    """The framing of collections alone: parse jobs are not run."""
    rng, block = trial.rng, samples.http(samples.page("text"))
    arc = b"filedesc://x 0.0.0.0 20010101000000 text/plain 4\n1 0\n\n"
    arc += b"http://a.example/ 127.0.0.1 20010601120000 text/html %d\n%s\n" % (len(block), block) * 3
    fields = {"Record_ID": "<urn:test:1>", "Payload_Digest": samples.sha1(b"")}
    warc = samples.response("http://a.example/", "2008-10-294T05:21:46Z", "text", **fields) * 3
    dump = samples.dump(A=[samples.revision(1, "2001-01-01T00:00:00Z", "text")] * 3).encode()
    rows = b'{"id": "a", "time": "2001-01-01T00:00:00Z", "text": "x"}\n' * 4
    data = rng.choice((arc, warc, dump, rows, samples.mbox(*[samples.message("text")] * 3)))
    data = trial.mutated(gzip.compress(data, mtime=0) * 2 if rng.random() < 0.3 else data)
    options = Options(name="x" if rng.random() < 0.1 else None)
    context = SourceContext(options, Settings(), None, fragidx.Report(), Tiebreaker(), None, lambda _: None, False)
    with trial.may_refuse(fragidx.SourceError):
        items = list(itertools.islice(read_source(io.BytesIO(data), context), 1000))
        assert len(items) < 1000
        assert not (trial.is_sound and any(isinstance(item, fragidx.Problem) for item in items))
        trial.found(any(isinstance(item, Entry | Entries | ParseJob) for item in items))


TARGETS = {name.removeprefix("fuzz_"): target for name, target in globals().items() if name.startswith("fuzz_")}
# Of the mutated inputs, the share that must get a real answer. It is well below what each target usually reaches.
LEAST_ANSWERED = dict.fromkeys(TARGETS, 0.2) | {"segments": 0.5, "published": 0.5, "files": 0.5, "queries": 0.1}
SHARE_OF_TIME = dict.fromkeys(TARGETS, 0.06) | {"segments": 0.35, "published": 0.23}


def attempt(name, seed, is_sound=False):
    """Runs a target on one input, and returns whether that got a real answer. Raises for a finding."""
    trial = Trial(seed, is_sound)
    TARGETS[name](trial)
    return trial.is_answered


def run(name, seeds):
    """Runs a target on a few sound inputs and on a mutated one for each seed. Returns which of those it answered."""
    sound = [attempt(name, seed, is_sound=True) for seed in range(SOUND_INPUTS)]
    assert any(sound), f"{name} answered no sound input"
    answered = [attempt(name, seed) for seed in seeds]
    assert sum(answered) >= LEAST_ANSWERED[name] * len(answered), f"{name} answered {sum(answered)} of {len(answered)}"
    return answered


def seeds_for(name, first, seconds):
    """Seeds until the time is up, and enough of them for the share that is answered to mean something."""
    end = time.monotonic() + seconds
    for seed in itertools.count(first):
        if seed >= first + 200 and time.monotonic() >= end:
            return
        print(f"\r{name} {seed}", end="", file=sys.stderr)  # what is shown last has the finding
        yield seed


if __name__ == "__main__":
    seconds, seed = float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else int(time.time()) * 10**6
    for name in TARGETS:
        answered = run(name, seeds_for(name, seed, seconds * SHARE_OF_TIME[name]))
        seed += len(answered)
        print(f"\r{name}: {len(answered):,} inputs, {sum(answered):,} answered, no finding        ", file=sys.stderr)
