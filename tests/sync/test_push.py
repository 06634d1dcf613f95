import io
import json
import random
import select
import socket
import socketserver
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from hashlib import sha256
from http.client import HTTPConnection
from threading import Thread

import pytest
from comparing import check_contents, check_query
from histories import random_captures
from reference import Reference, moment
from samples import http, mbox, message, page, record, sha1

import fragidx
from fragidx.compression import zstd
from fragidx.sync import protocol, sender
from fragidx.sync.client import SyncClient

PROSE = " ".join(f"w{number}" for number in random.Random(1).choices(range(5000), k=8000))


def exported(folder):
    with fragidx.open(folder) as index:
        return list(index.export())


@pytest.fixture
def relay():
    """Passes bytes on to a port, and cuts the connection at random."""
    rng, cuts = random.Random(1), []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", server.target)) as far, suppress(OSError):
                ends = {self.request: far, far: self.request}
                while data := (ready := select.select(list(ends), [], [])[0][0]).recv(1 << 16):
                    if rng.random() < 0.12:
                        cuts.append(ends[ready].sendall(data[: rng.randrange(len(data))]))
                        return
                    ends[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.cuts, server.daemon_threads = cuts, True
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("sharing", ["local", "global"])
def test_clients_at_once_and_out_of_order_through_a_relay_that_cuts(folder, serve, relay, monkeypatch, sharing):
    rng = random.Random(sharing)
    captures = random_captures(rng, 200)
    rng.shuffle(captures)
    captures = list({capture[:2]: capture for capture in captures}.values())
    fragidx.open(folder, create=True, sharing=sharing, window=4).close()
    relay.target = serve().port
    monkeypatch.setattr(sender, "CAPTURES_AT_ONCE", 20)
    parts = [[(id, moment(time), text) for id, time, text in captures[n::3] + captures[:9]] for n in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda part: fragidx.push(f"http://127.0.0.1:{relay.server_address[1]}", part), parts))
    reference = Reference({(id, time, 0, text) for id, time, text in captures})
    with fragidx.open(folder) as index:
        assert (index.stats().captures, len(relay.cuts) > 3) == (len(captures), True)
        check_contents(index, reference, rng)
        for _ in range(40):
            check_query(index, reference, rng)


def test_only_what_is_missing_is_sent(serve):
    url = serve().url
    first = fragidx.push(url, [("a", "2001", PROSE)])
    edited = fragidx.push(url, [("b", "2002", PROSE.replace("w17 ", "new ", 1).replace("w", "W", 1))])
    again = fragidx.push(url, [("a", "2001", PROSE)])
    assert (first.report.added, edited.report.added, again.report.added, again.report.unchanged) == (1, 1, 0, 1)
    assert edited.sent < first.sent / 5
    assert again.sent + again.received < len(PROSE) / 100


@pytest.mark.parametrize("event", ["restart", "forget and compact", "misleading keys"])
def test_between_the_two_phases(folder, serve, monkeypatch, event):
    server, request, batches = serve(), SyncClient.request, []
    fragidx.push(server.url, [("a", "2001", PROSE)])

    def interrupted(client, step, head=None, tail=b""):
        if step == "batch":
            batches.append(step)
        if step == "keys" and event == "misleading keys":
            tail = tail[:8] * (len(tail) // 8)
        elif step == "batch" and len(batches) == 1 and event == "restart":
            server.kill()
            server.wait()
            serve(server.port)
        elif step == "batch" and event == "forget and compact":
            with fragidx.open(folder) as index:
                index.forget("a")
                index.compact(window=8)
        return request(client, step, head, tail)

    monkeypatch.setattr(SyncClient, "request", interrupted)
    assert fragidx.push(server.url, [("b", "2002", PROSE + " more")]).report.added == 1
    assert len(batches) == {"restart": 2, "forget and compact": 1, "misleading keys": 3}[event]
    assert [capture.text for capture in exported(folder)] == [PROSE] * ("forget" not in event) + [PROSE + " more"]


def test_every_kind_of_source_in_separate_runs_equals_a_local_index(folder, serve, run, tmp_path):
    url, body = serve().url, page("A page", "Title")
    (tmp_path / "late.warc").write_bytes(
        record("http://a.example/", 2003, http(), "revisit", Payload_Digest=sha1(body))
    )
    (tmp_path / "early.warc").write_bytes(record("http://a.example/", 2001, http(body), Payload_Digest=sha1(body)))
    (tmp_path / "mail").write_bytes(mbox(message("Hello")))
    (notes := tmp_path / "notes").mkdir()

    def both(*arguments):
        run("add", "local.fx", *arguments)
        return json.loads(run("push", url, *arguments, "--json").out)

    for name in ("late.warc", "early.warc", "mail"):
        both(name)
    for year, files in ((2001, "ab"), (2002, "bc"), (2003, "")):
        for name in "abc":
            (notes / name).write_text(f"file {name}") if name in files else (notes / name).unlink(missing_ok=True)
        both("notes", "--name", "notes", "--time", year)
    assert exported(folder) == exported(tmp_path / "local.fx")
    (notes / "d").write_text("file d")
    assert [json.loads(run("push", url, "notes", "--json").out)["added"] for _ in range(2)] == [1, 0]
    assert f"{socket.gethostname()}:{notes}/d" in run("list", folder).out


def test_an_index_is_a_source(folder, serve, run, tmp_path):
    rows = [("a", "2001", PROSE, "Title"), ("a", "2002", PROSE), ("a", "2003", None), ("b", "2001", "")]
    url = serve().url
    for part in (rows[:2], rows[2:]):
        with fragidx.open(tmp_path / "origin.fx", create=True) as index:
            index.add_source(part)
        for command in (("push", url), ("add", "copy.fx")):
            assert json.loads(run(*command, "origin.fx", "--json").out)["added"] == 2
    assert exported(folder) == exported(tmp_path / "copy.fx") == exported(tmp_path / "origin.fx")
    assert "itself" in run("add", "copy.fx", "copy.fx", status=2).err


def test_a_repository_whose_history_is_rewritten(folder, serve, run, tmp_path):
    url = serve().url

    def git(*arguments):
        identity = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
        subprocess.run(["git", *identity, *arguments], cwd=tmp_path / "g", check=True, capture_output=True)

    (tmp_path / "g").mkdir()
    git("init")
    for name in "xyz":
        if name == "z":
            git("reset", "--hard", "HEAD~")
        (tmp_path / "g" / name).write_text(name)
        git("add", ".")
        git("commit", "-m", name)
        run("add", "local.fx", "g", "--name", "g")
        run("push", url, "g", "--name", "g")
    assert exported(folder) == exported(tmp_path / "local.fx")
    assert [capture.text for capture in exported(folder) if capture.id == "g/y"] == ["y", None]


def test_a_mirror_knows_its_folders_and_invents_no_deletion(folder, run, tmp_path):
    (notes := tmp_path / "notes").mkdir()
    (notes / "b").write_text("b")
    for year in ("2001", "2002"):
        (notes / "a").write_text(year)
        run("add", "origin.fx", "notes", "--time", year, "--keep", "latest")
    run("add", folder, "origin.fx")
    (notes / "b").unlink()
    run("add", folder, "notes", "--time", "2003")
    assert [(c.id, c.time.year) for c in exported(folder) if c.text is None] == [("b", 2003)]
    run("add", "named.fx", "origin.fx", "--name", "theirs")
    assert {capture.id for capture in exported(tmp_path / "named.fx")} == {"theirs/a", "theirs/b"}


def test_watching(folder, serve, start, tmp_path, eventually):
    (notes := tmp_path / "notes").mkdir()
    (notes / "a").write_text("first")
    (notes / "blob").write_bytes(b"\0\1" * 999 + b"\0\0")  # an empty folder would pass for an unmounted disk
    start("push", serve().url, notes, "--watch", listens=False)
    eventually(lambda: exported(folder))
    (notes / "a").unlink()
    eventually(lambda: [capture.text for capture in exported(folder)] == ["first", None])


def batch(*captures, text=b"text", digest=None, runs=(0, 1)):
    digest = digest or sha256(text).hexdigest()[:32]
    return protocol.pack([None, [len(text)], [[digest, runs]], [["good", 0, 0, None, 0], *captures]], text)


def test_a_bad_batch_is_refused_whole(folder, serve, run, monkeypatch):
    server = serve()

    def post(body, path="1/batch", token="secret", **headers):
        with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.request("POST", f"/sync/{path}", body, {"Authorization": f"Bearer {token}"} | headers)
            return connection.getresponse().status

    bad = [batch(digest="0" * 32), batch(text=b"\xff"), batch(runs=(0, 2)), batch(runs=(0,)), batch()[:-1], b"junk"]
    bad += [batch(capture) for capture in (["", 0, 0, None, 0], ["a", 2**70, 0, None, 0], ["a", 0, 0, None, 1], 7)]
    bad += [batch(["a", 0, 0, {"title": []}, 0]), zstd.compress(b"[" * 100_000 + b"\n")]
    assert [post(body) for body in bad] == [400] * len(bad)
    with zstd.open(bomb := io.BytesIO(), "wb") as packer:
        for _ in range(400):
            packer.write(bytes(1 << 20))
    assert post(bomb.getvalue()) == post(batch(text=bytes(1 << 20), runs=[0, 1] + [-1, 1] * 999)) == 413
    assert post(b"", **{"Content-Length": str(1 << 40)}) == 413
    assert (post(batch(), token="wrong"), post(batch(), "2/batch")) == (401, 404)
    assert exported(folder) == []
    assert (post(batch()), len(exported(folder))) == (200, 1)
    monkeypatch.delenv("FRAGIDX_TOKEN")
    closed = serve()
    assert "FRAGIDX_TOKEN" in run("push", closed.url, "-", input=b"", status=2).err
    with pytest.raises(fragidx.NetworkError, match="takes no pushes"):
        fragidx.push(closed.url, [], token="secret")
