"""Indexes with the first edition of the rules, and a crawl that the two editions read differently."""

from samples import http, page, record, response, sha1

import fragidx
from fragidx.backends.local.reader import open_local
from fragidx.backends.partitioned import staged
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings

A, B = "a" * 32, "b" * 32
SITE = "http://example.org"


def create(folder, rules, partitions=None, keep="all"):
    settings = Settings(rules=rules, keep=keep)
    if partitions:
        staged.create(str(folder), settings, True, partitions, 0)
    else:
        open_local(str(folder), Manifest(settings)).close()
    return folder


def revisit(url, year, text=None, **fields):
    digest = {"Payload_Digest": sha1(page(text))} if text else {}
    return record(url, year, http(), "revisit", **digest, **fields)


CRAWL = b"".join(
    [
        response(f"{SITE}/fares?PHPSESSID={A}", 2005, "Fares are frozen, зелёный"),
        response(f"{SITE}/fares?PHPSESSID={B}", 2006, "Fares are rising"),
        response(f"{SITE}/fares", 2007, "Fares are rising"),
        revisit(f"{SITE}/fares?utm_source=feed", 2008, "Fares are frozen, зелёный"),
        record(f"{SITE}/fares?utm_source=mail", 2009, http(status=301, Location="/fares")),
        record(f"{SITE}/story?sid=5", 2006, http(status=301, Location=f"/story?sid=5&PHPSESSID={A}")),
        response(f"{SITE}/gone;jsessionid={A}", 2005, "Soon gone"),
        record(f"{SITE}/gone;jsessionid={B}", 2006, http(status=404)),
        response(f"{SITE}/story?sid=5", 2005, "Fifth story"),
        response(f"{SITE}/story?sid=6", 2005, "Sixth story"),
        response("http://faß.example/", 2005, "Barrels"),
        response("http://fass.example/", 2006, "Another site"),
        record(f"{SITE}/logo.png?utm_source=feed", 2005, http(b"\x89PNG", media="image/png")),
        revisit(f"{SITE}/late?gclid=1", 2011, "Comes later"),
    ]
)
LATE = response(f"{SITE}/late", 2010, "Comes later")
ROWS = [("https://example.org/row?utm_source=mine", "2005", "مَكْتَبَة donʼt")]


def filled(folder, *sources):
    with fragidx.open(folder) as index:
        for source in sources:
            index.add_source(source)
    return folder


def contents(folder):
    with fragidx.open(folder) as index:
        captures = [(c.id, c.time, c.text, (c.details or {}).get("url")) for c in index.export()]
        return captures, index.stats().waiting_revisits
