"""Publishing again, and stores that fail or lose things."""

import json
import pickle
import random
import shutil
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from threading import Thread

import pytest
from serving import serving

import fragidx
from fragidx.backends.published.manifest import NAME, PublishedManifest, decompressed, packed
from fragidx.backends.published.store import HttpStatusError, Store

YEARS = [str(year) for year in range(2000, 2030, 3)]


def fill(index, ids=range(300), word="common"):
    rng = random.Random(1)
    for n in ids:
        begin = rng.randrange(2000, 2025)
        index.add(f"d{n}", f"{word} words of d{n} " * rng.randint(1, 3), str(begin), title=f"Title {n}")
        index.delete(f"d{n}", str(begin + rng.randint(1, 9)))
    index.commit()


def ids_at(index, query, at):
    found = index.search(query, at=at, limit=None)
    return {hit.id for hit in found}, found.missing


@pytest.fixture
def store(index, tmp_path):
    fill(index)
    index.publish(tmp_path / "store")
    return tmp_path / "store"


def objects_of(store, kind):
    (part,) = PublishedManifest.from_bytes((store / NAME).read_bytes(), "").partitions
    return [store / path for s in part.segments for name, v in s.volumes.items() if kind in name for path in v.stored()]


def flip(path):
    path.write_bytes(bytes(byte ^ (at % 4000 == 3) for at, byte in enumerate(path.read_bytes())))


def test_s3_with_paged_listings_transient_errors_and_lost_objects(index, s3, run, folder, monkeypatch):
    fill(index)
    tries = Counter()

    def at_first(method, path):
        tries[method, path] += 1
        return {1: 503, 2: 500}.get(tries[method, path])

    s3.fails = at_first
    first = index.publish(s3.url)
    assert first.uploaded == first.objects == len(s3.keys()) - 2 > 9
    assert [path for method, path, *_ in s3.asked if method == "PUT"][-1].endswith(NAME)
    with fragidx.open(s3.url, cache=0) as copy:
        assert all(ids_at(copy, '"common words" of', at) == ids_at(index, "common", at) for at in YEARS[:3])

    s3.fails = lambda *_: None
    s3.asked.clear()
    assert index.publish(s3.url).uploaded_bytes == 0
    assert sum("continuation-token" in query for _, _, query, _ in s3.asked) > 2
    assert not any(method == "PUT" or "/objects/" in path for method, path, *_ in s3.asked)

    lost, harmed = [key for key in s3.keys() if "/objects/" in key][:2]
    s3.client.delete_object(Bucket=s3.name, Key=lost)
    size = s3.client.head_object(Bucket=s3.name, Key=harmed)["ContentLength"]
    s3.client.put_object(Bucket=s3.name, Key=harmed, Body=bytes(size))
    s3.client.put_object(Bucket=s3.name, Key="archive/objects/not-ours", Body=b"stays")
    said = run("verify", s3.url, status=1).out
    assert lost in said and harmed in said and "missing" in said and "checksum" in said
    assert "Uploaded 2 objects" in run("publish", folder, s3.url).out
    assert fragidx.verify(s3.url).is_sound and "archive/objects/not-ours" in s3.keys()

    everyone = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": f"arn:aws:s3:::{s3.name}/*"}
    s3.client.put_bucket_policy(Bucket=s3.name, Policy=json.dumps({"Version": "2012-10-17", "Statement": [everyone]}))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    s3.asked.clear()
    assert run("search", s3.url, "common", "--at", "2005").out == run("search", folder, "common", "--at", "2005").out
    assert s3.asked and not any(is_signed for *_, is_signed in s3.asked)
    assert "AWS_ACCESS_KEY_ID" in run("publish", folder, s3.url, status=2).err


def test_readers_never_see_half(index, s3):
    fill(index)
    index.publish(s3.url)
    fill(index, range(300, 320))
    index.compact()
    failures = 0
    while True:
        puts = count()
        s3.fails = lambda method, _, puts=puts: method == "PUT" and next(puts) >= 3 and 403
        try:
            index.publish(s3.url)
            break
        except fragidx.NetworkError as error:
            assert "403" in str(error) and (failures := failures + 1) < 20
        with fragidx.open(s3.url, cache=0) as copy:
            found = copy.search("common")
            assert (found.total, found.missing) == (300, [])
    with fragidx.open(s3.url, cache=0) as copy:
        assert copy.search("common").total == 320 and failures > 2


def test_publishing_again_uploads_only_what_changed(index, store):
    before = {path: path.stat().st_mtime_ns for kind in ("text", "lists") for path in objects_of(store, kind)}
    with fragidx.open(store) as reader:
        fill(index, [1000], "fresh")
        again = index.publish(store)
        assert again.uploaded_bytes < again.bytes / 2
        assert {path: path.stat().st_mtime_ns for path in before} == before
        assert reader.search("fresh").total == 0
        assert reader.refresh() and reader.search("fresh").total == 1 and not reader.refresh()
    with fragidx.open(store) as reader:
        index.compact()
        assert index.publish(store).removed  # all that the reader was about to fetch
        assert ids_at(reader, "common OR fresh", None) == ids_at(index, "*", None)


def test_what_is_forgotten_leaves_the_store_before_any_compaction(index, store):
    index.add("secret-id", "classified wording", "2001", title="hush")
    index.commit()
    index.publish(store)

    def everything():
        plain = b""
        for path in store.rglob("*"):
            data = b"" if path.is_dir() else path.read_bytes()
            data = (
                data if path.name == NAME else b"".join(data[at : at + 4104][:-8] for at in range(0, len(data), 4104))
            )
            plain += data + b"".join(
                decompressed(b"\x28\xb5\x2f\xfd" + part) for part in data.split(b"\x28\xb5\x2f\xfd")[1:]
            )
        return [word in plain for word in (b"secret-id", b"classified", b"hush")]

    assert all(everything())
    index.forget("secret-id")
    index.forget("d7")
    index.commit()
    assert index.publish(store).removed and not any(everything())
    assert index.publish(store).uploaded == 0
    with fragidx.open(store) as copy:
        assert [(h.id, h.score) for h in copy.search("common")] == [(h.id, h.score) for h in index.search("common")]


@pytest.mark.parametrize("strategy", ["reading", "replication", "reconstruction"])
def test_a_lost_block_is_rebuilt_from_its_neighbours(index, store, strategy):
    index.publish(store, strategy=strategy, blowup=3)
    found = wanted = 0
    for path in objects_of(store, "lists"):
        hidden = path.rename(store / "hidden")
        with fragidx.open(store) as copy:
            for at in YEARS:
                (ids, missing), (right, _) = ids_at(copy, "common", at), ids_at(index, "common", at)
                assert ids <= right if missing else ids == right
                assert all(problem.source == str(path) for problem in missing)
                found, wanted = found + len(ids) * bool(missing), wanted + len(right) * bool(missing)
        hidden.rename(path)
    assert wanted / 2 < found


@pytest.mark.parametrize(
    "harm", [flip, lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[:9])]
)
def test_whichever_object_is_harmed(index, store, tmp_path, harm):
    def asked(archive):
        found, changes = archive.search('"common words" OR d5', at="2010"), archive.changes("common", limit=2)
        said = (
            [(h.id, h.score, h.snippet, h.title, h.periods) for h in found],
            [(c.id, c.after, c.title) for c in changes],
        )
        timeline = archive.timeline("words")
        return (found.total, said, list(timeline)), found.missing + changes.missing + timeline.missing

    mirror, right, partial = shutil.copytree(store, tmp_path / "mirror"), asked(index), 0
    for path in sorted((store / "objects").iterdir()):
        harm(path)
        with fragidx.open(store) as copy, fragidx.open(store, mirrors=[tmp_path / "mirror"]) as mirrored:
            answer, missing = asked(copy)
            assert path.name in str(missing) or (answer, missing) == right
            assert asked(mirrored) == right
            partial += bool(missing)
        assert [problem.source for problem in fragidx.verify(store).problems] == [str(path)]
        assert index.publish(store).uploaded == 1
        assert path.read_bytes() == (mirror / "objects" / path.name).read_bytes()
    assert partial >= 6


def test_a_partial_result_says_so_everywhere(index, store, tmp_path, host, run):
    mirror, site = host(shutil.copytree(store, tmp_path / "mirror")), host(store)
    gone = {f"/objects/{path.name}" for path in objects_of(store, "lists")[:2]}
    site.fails = lambda path: path in gone and 404
    done = run("search", site.url, "common", "--json", status=3)
    assert json.loads(done.out)["partial"] and "neighbours" in done.err and "partial" in done.err
    with serving(site.url) as server:
        assert json.loads(server.get("/api/search?q=common").body)["partial"]
        assert b"is partial" in server.get("/?q=common").body
        site.fails = lambda path: "objects" in path and 404
        page = server.get("/changes?q=common").body
        assert b"is partial" in page and b"first capture" not in page
    site.fails = lambda _: 503
    with pytest.warns(RuntimeWarning, match=mirror.url), fragidx.open(site.url, mirrors=[mirror.url], cache=0) as copy:
        assert ids_at(copy, "common", None) == ids_at(index, "common", None)
    with pytest.raises(fragidx.NetworkError, match="fragidx.manifest: HTTP 503"):
        fragidx.open(site.url)


def test_errors_of_a_store_have_fields(store, host):
    site = host(store)
    site.fails = lambda path: {"/secret": 403, "/busy": 503}.get(path)
    for name, status in (("secret", 403), ("busy", 503)):
        with pytest.raises(HttpStatusError) as raised:
            Store(site.url).read(name, 100)
        error = pickle.loads(pickle.dumps(raised.value))
        assert (error.source, error.status, error.cause[:8]) == (f"{site.url}/{name}", status, f"HTTP {status}")
    with pytest.raises(fragidx.NotFoundError) as raised:
        Store(site.url).read("gone", 100)
    assert (raised.value.source, raised.value.cause) == (f"{site.url}/gone", "it is missing")


@pytest.mark.parametrize(("status", "is_asked_again"), [(403, True), (503, False)])
def test_only_a_host_that_is_down_is_asked_last(index, store, host, status, is_asked_again):
    site, mirror = host(store), host(store)
    site.fails = lambda path: "objects" in path and status
    with fragidx.open(site.url, mirrors=[mirror.url], cache=0) as copy:
        assert ids_at(copy, "d1", None) == ids_at(index, "d1", None)
        site.asked.clear()
        assert copy.text("d1") == index.text("d1")
    assert bool(site.asked) == is_asked_again


def test_a_manifest_from_a_stranger_gives_answers_or_proper_errors(store):
    original = (store / NAME).read_bytes()
    rng, refused = random.Random(1), 0
    for _ in range(300):
        value = holder = json.loads(decompressed(original[16:]))
        while True:
            key = rng.choice(list(holder)) if isinstance(holder, dict) else rng.choice([*range(len(holder)), 0, -1])
            if not (holder[key] and isinstance(holder[key], list | dict)) or rng.random() < 0.05:
                break
            holder = holder[key]
        holder[key] = rng.choice((None, -1, 0, 1, 7, 2**31, 2**70, "", "../x", [], {}, 1.5))
        (store / NAME).write_bytes(original[:16] + packed(value))
        try:
            with fragidx.open(store) as copy:
                [(hit.snippet, hit.title) for hit in copy.search('"common words" d1*', at="2010")]
                list(copy.timeline("common"))
                copy.history("d1"), copy.stats()
        except fragidx.Error:
            refused += 1
    assert refused > 50
    (store / NAME).write_bytes(original[:8] + b"\x63" + original[9:])
    with pytest.raises(fragidx.FormatError):
        fragidx.open(store)


def test_a_reader_never_goes_back_to_a_mirror_that_is_behind(index, store, tmp_path):
    behind = shutil.copytree(store, tmp_path / "mirror")
    index.forget("d7")
    index.commit()
    index.publish(store)
    with fragidx.open(store, mirrors=[tmp_path / "unmounted", behind]) as copy:
        assert copy.search("d7").total == 0
        (store / NAME).unlink()
        with pytest.raises(fragidx.NotFoundError):
            copy.refresh()
        assert copy.search("d7").total == 0
    with pytest.raises(fragidx.NotFoundError, match=NAME):
        fragidx.verify(store)


def test_connections_that_break_and_pages_in_place_of_objects(index, store):
    tries, ranges = Counter(), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            tries[self.path] += 1
            data, asked = (store / self.path[1:]).read_bytes(), self.headers["Range"]
            is_page = self.server.sends_pages and "objects" in self.path
            first, last = map(int, asked[6:].split("-")) if asked else (0, len(data) - 1)
            body = b"<html>Sorry</html>" if is_page else data[first : last + 1]
            ranges.append(asked)
            self.send_response(206 if asked and not is_page else 200)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body if tries[self.path] % 2 == 0 else body[:-5])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        server.sends_pages, url = True, f"http://127.0.0.1:{server.server_port}"
        with fragidx.open(url, cache=0) as copy:
            assert copy.search("common").missing
            server.sends_pages = False
            ranges.clear()
            assert ids_at(copy, "common", "2010") == ids_at(index, "common", "2010") and any(ranges)
        assert fragidx.verify(url).is_sound
        server.shutdown()


def test_destinations_that_are_mistakes(index, folder, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written = []
    monkeypatch.setattr(Store, "write", lambda *arguments: written.append(arguments))
    for address in ("", "file://", "s3:/bucket", f"{store.as_uri()}#1", "ftp://127.0.0.1/a", folder):
        with pytest.raises(fragidx.UsageError):
            index.publish(address)
    with pytest.raises(fragidx.SourceError, match="export"):
        index.add_source(store)
    (draft := store / "objects" / f"{'0' * 32}#1").write_text("left by a publisher that was killed")
    index.publish(store)
    assert not draft.exists() and not written
