"""Pushes between indexes and clients that have different editions of the rules."""

import re

import pytest
from editions import CRAWL, ROWS, SITE, contents, create, filled
from samples import http, message, record

import fragidx
from fragidx.backends.local.reader import open_local
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import FORMAT_1_SETTINGS
from fragidx.extract.legacy import mail as legacy_mail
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
        # Nor does it say where a redirect led, so one from a page's plain address stays a deletion.
        crawl.write_bytes(re.sub(rb"301( Whatever\s+Content-Type: text/html\s+Location: /story)", rb"302\1", CRAWL))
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


def test_pushing_what_format_1_read_otherwise_is_no_edit(tmp_path, folder, serve):
    def push(markup):
        (tmp_path / "a.warc").write_bytes(record(f"{SITE}/", 2005, http(markup)))
        (tmp_path / "site/a.html").write_bytes(markup)
        return [fragidx.push(url, tmp_path / name).report.added for name in ("a.warc", "site")]

    open_local(str(folder), Manifest(FORMAT_1_SETTINGS)).close()
    (tmp_path / "site").mkdir()
    url, seen = serve(folder).url, b"<p>Open daily.</p>"
    assert push(seen) == [1, 1]  # which is all that format 1 took from the next
    assert push(seen + b"<div><template shadowrootmode=open>Ring twice.</template></div>") == [0, 0]
    assert push(b"<p>Closed.</p>") == [1, 1]


def test_pushing_mail_that_format_1_read_otherwise_is_no_edit(tmp_path, folder, serve):
    flowed = message("The kayak is \nready.", extra="Content-Type: text/plain; format=flowed\n")
    (tmp_path / "a.eml").write_bytes(flowed)
    open_local(str(folder), Manifest(FORMAT_1_SETTINGS)).close()
    old = legacy_mail.read_mail(flowed)
    with fragidx.open(folder) as index:
        index.add("one@example.org", old.text.decode(), "2005-03-14T09:00Z")
    assert fragidx.push(serve(folder).url, tmp_path / "a.eml").report.added == 0
