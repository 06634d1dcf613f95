"""Pushes between indexes and clients that have different editions of the rules."""

import pytest
from editions import CRAWL, ROWS, contents, create, filled

import fragidx
from fragidx.catalog.settings import FORMAT_1_SETTINGS
from fragidx.sync.client import SyncClient


@pytest.fixture
def crawl(tmp_path):
    (tmp_path / "a.warc").write_bytes(CRAWL)
    return tmp_path / "a.warc"


@pytest.fixture
def serve(start):
    return lambda folder: start("serve", folder, "--host", "127.0.0.1", "--port", 0)


def test_an_old_server_gets_old_ids(tmp_path, serve, crawl):
    server = serve(create(tmp_path / "server", 1))
    fragidx.push(server.url, crawl)
    assert contents(tmp_path / "server") == contents(filled(create(tmp_path / "direct", 1), crawl))
    assert fragidx.push(server.url, filled(create(tmp_path / "new", 2), crawl)).report.added == 0


@pytest.mark.parametrize("client", ["new", "old"])
def test_a_new_server_gets_new_ids(tmp_path, serve, crawl, monkeypatch, client):
    if client == "old":  # it does not look at the server's rules
        monkeypatch.setattr(SyncClient, "settings", lambda _: FORMAT_1_SETTINGS)
    server, direct = create(tmp_path / "server", 2), create(tmp_path / "direct", 2)
    for folder in (server, direct):
        with fragidx.open(folder) as index:
            index.add("https://example.org/gone", "private", "2000")
            index.forget("https://example.org/gone")
    url, old = serve(server).url, filled(create(tmp_path / "old", 1), crawl, ROWS)
    filled(direct, crawl, ROWS)
    fragidx.push(url, old)
    assert contents(server) == contents(direct)
    again = fragidx.push(url, old)
    assert contents(server) == contents(direct)
    assert again.report.added == (client == "old")  # its id for the host with ß cannot be traced back
    with fragidx.open(server) as index:
        assert index.search("مكتبة OR зеленый").total == 2
