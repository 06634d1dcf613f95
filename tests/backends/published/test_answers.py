"""A published copy gives the local index's answers."""

import io
import json
import random
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from collection import add_all, answers, make_sources
from comparing import check_changes, check_contents, check_query
from histories import as_json_lines, random_captures, ranked
from reference import Reference
from samples import page
from serving import serving
from synthetic import history

import fragidx
from fragidx.backends.published import container, lists, partition, reader


@pytest.mark.parametrize("seed", range(18))
def test_against_the_reference(folder, tmp_path, monkeypatch, seed):
    """In several commits and out of order, so that later segments amend and borrow from those that are published."""
    rng, known = random.Random(seed), set()
    monkeypatch.setattr(lists, "CUT_COST", rng.choice((0, 0, 4)))
    monkeypatch.setattr(lists, "CHUNK", rng.choice((3, 128)))
    monkeypatch.setattr(partition, "_ROWS_AT_ONCE", rng.choice((0, 1 << 20)))
    how = {"strategy": ("reading", "replication", "reconstruction")[seed % 3], "blowup": rng.choice((1, 1.5, 3, 50))}
    with fragidx.open(
        folder, create=True, window=rng.choice((2, 8, 64)), partitions=rng.choice((None, None, 2))
    ) as index:
        for _ in range(rng.randint(1, 3)):
            captures = random_captures(rng, rng.choice((10, 120)))
            index.add_source(io.BytesIO(as_json_lines(captures)))
            index.commit()
            known |= ranked(captures)
            assert index.publish(tmp_path / "store", **how).blowup <= how["blowup"]
    reference = Reference(known)
    with fragidx.open((tmp_path / "store").as_uri()) as copy:
        for _ in range(50):
            check_query(copy, reference, rng)
        for _ in range(15):
            check_changes(copy, reference, rng)
        check_contents(copy, reference, rng)


@pytest.mark.parametrize("partitions", [None, 3])
def test_sources_of_every_kind_over_http(folder, tmp_path, host, partitions):
    with fragidx.open(folder, create=True, partitions=partitions) as index:
        add_all(index, make_sources(tmp_path))
        index.publish(tmp_path / "store")
        with fragidx.open(host(tmp_path / "store").url) as copy:
            assert answers(copy, local=False) == answers(index, local=False)
            assert copy.stats().partitions == index.stats().partitions
            assert not any("file" in hit.details for hit in copy.search("shared"))
            assert (copy.blame("Pear"), copy.diff("Pear")) == (index.blame("Pear"), index.diff("Pear"))
    with serving(host(tmp_path / "store").url) as ours, serving(folder) as theirs:
        for path in ("/api/changes?q=the", "/cdx?url=site1.example/*", "/api/timeline?q=shared"):
            assert ours.get(path).body == theirs.get(path).body != b""
        for path in ("/", "/?q=the", "/changes?q=the", "/history?id=Pear", "/diff?id=Pear", "/stats"):
            assert ours.get(path).status == theirs.get(path).status == 200
        revisit = "/web/20020601120000id_/https://site1.example/page"
        assert ours.get(revisit).body.strip() == b"the whole page 0 is shared"
        assert theirs.get(revisit).body == page("the whole page 0 is shared")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    root = tmp_path_factory.mktemp("large")
    with fragidx.open(root / "index", create=True) as index:
        index.add_source((row["id"], row["time"], row.get("text")) for row in history(600, 8, 6000, 1))
        index.commit()
        yield index, root / "store", index.publish(root / "store")


def test_a_cold_query_fetches_little_and_a_warm_one_only_the_manifest(large, host):
    index, store, publication = large
    site, sample = host(store), index.search("*", offset=100).hits[0]
    words = [word for word in sample.text.split() if word.isalpha()]
    for word in (max(words, key=words.count), min(words, key=words.count)):
        for most_requests, cache in ((4, 0), (4, None), (1, None)):
            site.asked.clear()
            with fragidx.open(site.url, cache=cache) as copy:
                ours, theirs = ([(h.id, h.score) for h in each.search(word, at=sample.begin)] for each in (copy, index))
            assert ours == theirs != []
            assert len(site.asked) <= most_requests
            assert sum(size for _, size in site.asked) < 0.05 * publication.bytes


def test_tables_that_come_page_by_page_in_bounded_memory(large, monkeypatch):
    index, store, _ = large
    monkeypatch.setattr(partition, "_ROWS_AT_ONCE", 0)
    monkeypatch.setattr(reader, "MOST_MEMORY", 100_000)
    monkeypatch.setattr(container, "_ROUND_TRIP", 1)
    with fragidx.open(store) as copy:
        parts = []
        for hit in index.search("*", limit=12):
            first, second, third = [word for word in hit.text.split() if word.isalpha()][20:23]
            for query in (f'"{first} {second}"', f"{first} -{third}", f"{second[:3]}* OR {third}"):
                ours, theirs = (each.search(query, at=hit.begin, limit=3) for each in (copy, index))
                assert [(h.id, h.score, h.snippet) for h in ours] == [(h.id, h.score, h.snippet) for h in theirs]
                assert ours.total == theirs.total
            parts.append(copy._handle.committed().partition(0))
            assert parts[-1].memory() <= 100_000
        assert len(set(parts)) > 1


def test_the_cache_is_bounded_and_may_be_ruined(large, host, tmp_path):
    index, store, _ = large
    site, file = host(store), tmp_path / "cache/fragidx/pages.db"
    for _ in range(3):
        with fragidx.open(site.url, cache=600_000) as copy:
            assert list(copy.export("2100")) == list(index.export("2100"))
        if file.exists():
            assert 300_000 < file.stat().st_size <= 600_000 < sum(size for _, size in site.asked)
            file.write_bytes(b"rubbish" * 1000)


def test_the_commands_on_a_host_that_knows_no_ranges(large, run):
    index, store, _ = large

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=store.parent)

        def log_message(self, *_):
            pass

    id, word = (hit := index.search("*").hits[0]).id, hit.snippet.split()[1]
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/store/"
        for command, *rest in (
            ("search", word, "--json"),
            ("changes", word),
            ("timeline", word),
            ("history", id),
            ("show", id),
        ):
            assert run(command, url, *rest).out == run(command, store.with_name("index"), *rest).out != ""
        assert json.loads(run("verify", url, "--json").out)["is_sound"]
        assert "no published index" in run("search", f"{url}other", "a", status=1).err
        assert "only be read" in run("add", url, "-", input=b"", status=2).err
        assert "only be read" in run("publish", store.with_name("index"), url, status=2).err
        server.shutdown()
