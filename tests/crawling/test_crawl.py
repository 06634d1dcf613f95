import gzip
import json
import sqlite3
import ssl
import time
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import pytest
from warcio.archiveiterator import ArchiveIterator

import fragidx
from fragidx.crawling.fetcher import AddressGuard, FetchError, PageFetcher


def stories(folder):
    found = {}
    with fragidx.open(folder) as index:
        for capture in index.export():
            found.setdefault(capture.id.split("/", 3)[3], []).append(capture.text and capture.text.split()[0])
    return found


def kinds_in(folder):
    kinds = []
    for path in sorted(folder.glob("*.warc.gz")):
        with path.open("rb") as file:
            for record in ArchiveIterator(file, check_digests="raise"):
                record.content_stream().read()
                kinds.append(record.rec_type)
    return kinds


@pytest.mark.parametrize("is_pushed", [False, True])
def test_three_crawls_of_a_changing_site(folder, make_site, serve, run, tmp_path, is_pushed):
    site, other = make_site(), make_site()
    links = " ".join(f"<a href={link}></a>" for link in ("same", "edited", "gone", "flaky", "secret", "../out", "away"))
    site.pages |= {
        "/robots.txt": "User-agent: *\nDisallow: /d/secret",
        "/d/": f"home {links} <a href={other.url}/d/></a><img src=/logo>",
        "/d/same": (200, {"ETag": '"1"'}, "same <a href=deep></a>"),
        "/d/away": (302, {"Location": f"{other.url}/d/"}, ""),
        **{f"/d/{name}": "one" for name in ("edited", "gone", "flaky", "deep")},
    }
    command = ["crawl", serve().url if is_pushed else folder, f"{site.url}/d/", "--delay", 0, "--warcs", "w"]
    run(*command)
    site.pages |= {"/d/edited": "two", "/d/gone": (404, {}, ""), "/d/flaky": (500, {}, "oops")}
    site.pages["/d/"] = site.pages["/d/"].replace("gone", "same")
    assert "flaky: HTTP status 500" in run(*command, status=3).err
    site.pages |= {"/d/edited": "one", "/d/flaky": (200, {"Content-Length": 99}, "cut")}
    assert "cut short" in run(*command, status=3).err
    assert stories(folder) == {
        "d/": ["home"] * 3,
        "d/same": ["same"] * 3,
        "d/deep": ["one"] * 3,
        "logo": [None] * 3,
        "d/edited": ["one", "two", "one"],
        "d/gone": ["one", None],
        "d/flaky": ["one"],
    }
    assert [headers["If-None-Match"] for path, headers, _ in site.asked if path == "/d/same"] == [None, '"1"', '"1"']
    assert not other.asked and not {"/d/secret", "/out"} & {path for path, *_ in site.asked}
    assert (kinds_in(tmp_path / "w").count("revisit"), list(tmp_path.glob("w/*.waiting"))) == (5, [])


def test_delays_and_bounds(folder, make_site):
    site = make_site()
    site.pages |= {"/robots.txt": "User-agent: fragidx\nCrawl-delay: 0.2", "/big": "x" * 5000}
    site.pages |= {f"/{n}": f"page <a href=big></a><a href={n + 1}></a>" for n in range(9)}
    site.pages["/0"] = [(429, {"Retry-After": 1}, ""), site.pages["/0"], site.pages["/0"]]
    report = fragidx.crawl(folder, [f"{site.url}/0"], delay=0, depth=2, size=1000)
    paths, _, times = zip(*site.asked, strict=True)
    assert paths == ("/robots.txt", "/0", "/0", "/big", "/1", "/2")
    assert times[2] - times[1] >= 1 and times[4] - times[3] >= 0.2 and times[1] - times[0] >= 0.2
    assert [problem.cause for problem in report.problems] == ["it has more than 1,000 bytes"]
    assert fragidx.crawl(folder, [f"{site.url}/0"], delay=0, pages=1).added == 1


def test_a_busy_host_is_left_alone_for_longer_each_time(make_site, clock):
    site = make_site()
    site.pages |= {"/busy": (503, {}, ""), "/closed": (429, {"Retry-After": 301}, ""), "/": "home"}
    fetcher = PageFetcher(AddressGuard([site.url]), 1, 1000, clock)
    assert [fetcher.get(site.url + path, {}).status for path in ("/busy", "/", "/")] == [503, 200, 200]
    assert clock.sleeps == [0, 2, 4, 8, 1]
    with pytest.raises(FetchError, match="wait for 301 seconds"):
        fetcher.get(f"{site.url}/closed", {})


@pytest.mark.parametrize("row", ["7", '["d", 0, {}, [7], 0, false]', '["d", 0, {"a": 7}, [], 0, false]', "{"])
def test_a_damaged_history_is_named(folder, make_site, tmp_path, row):
    site = make_site()
    site.pages["/"] = "home"
    fragidx.crawl(folder, site.url, warcs=tmp_path / "w", delay=0)
    with closing(sqlite3.connect(tmp_path / "w/crawl.db")) as history, history:
        history.execute("update pages set known = ?", (row,))
    with pytest.raises(fragidx.StorageError, match="malformed") as raised:
        fragidx.crawl(folder, site.url, warcs=tmp_path / "w", delay=0)
    assert raised.value.source == str(tmp_path / "w/crawl.db")


def test_odd_links_and_a_second_index(folder, make_site, tmp_path):
    site = make_site()
    site.pages["/"] = "home <meta charset=windows-1251><a href=moved></a><a href=loop></a><a href='q?&#1076;'></a>"
    site.pages |= {
        "/moved": (301, {"Location": "/né".encode().decode("latin-1")}, ""),
        "/n%C3%A9": "new",
        "/q?%E4": "q",
    }
    site.pages["/loop"] = (302, {"Location": "/loop"}, "")
    for target in (tmp_path / "first.fx", folder):
        report = fragidx.crawl(target, site.url, warcs=tmp_path / "w", delay=0)
        assert ([problem.source for problem in report.problems], report.notes) == ([f"{site.url}/loop"], {})
    assert [words for _, words in sorted(stories(folder).items()) if words[0]] == [["home"] * 2, ["new"] * 2, ["q"] * 2]


def test_an_unreadable_robots_file_allows_nothing(folder, make_site):
    site, other = make_site(), make_site()
    for robots, cause in (((500, {}, ""), "500"), ((302, {"Location": other.url}, ""), "private address")):
        site.pages |= {"/robots.txt": robots, "/": "home"}
        assert cause in fragidx.crawl(folder, site.url, delay=0).problems[0].cause
    assert ({path for path, *_ in site.asked}, other.asked) == ({"/robots.txt"}, [])


@pytest.mark.parametrize(
    "private", ["127.0.0.1", "10.1.2.3", "169.254.0.9", "::1", "::ffff:10.0.0.1", "64:ff9b::a00:1"]
)
def test_the_guard_with_a_fake_resolver(private):
    names = {"public.example": "93.184.216.34", "inside.example": private, "www.public.example": private}
    starts = ["http://public.example/", "http://inside.example/"]
    guard = AddressGuard(starts, lambda host, port: [names[host]])
    assert guard.addresses("public.example", 80) + guard.addresses("inside.example", 80) == ["93.184.216.34", private]
    names["public.example"] = private
    for place in (("public.example", 80), ("www.public.example", 80), ("inside.example", 81)):
        with pytest.raises(FetchError, match="private"):
            guard.addresses(*place)


def test_crawling_again_and_again(folder, make_site, start, eventually):
    site = make_site()
    site.pages["/"] = "home"
    fragidx.open(folder, create=True).close()
    start("crawl", folder, site.url, "--delay", 0, "--every", "1s", listens=False)
    eventually(lambda: len(stories(folder).get("", ())) >= 2)


def through(proxy, url, trusted=None, **headers):
    secure = HTTPSHandler(context=ssl.create_default_context(cafile=trusted))
    opener = build_opener(ProxyHandler({"http": proxy.url, "https": proxy.url}), secure)
    with opener.open(Request(url, headers=headers), timeout=20) as response:
        return response.read().decode()


def test_browsing_is_recorded_but_nothing_private(folder, make_site, serve, start, tmp_path, eventually, run):
    site, server = make_site(), serve()
    site.pages |= {"/open": (200, {"Set-Cookie": "id=hush"}, "open"), "/mine": "hush", "/later": "later"}
    site.pages["/marked"] = (200, {"Cache-Control": "max-age=0, private"}, "hush")
    proxy = start("capture", server.url, "--record", "127.0.0.1", "--port", 0)
    unlisted = start("capture", "other.fx", "--record", "example.org", "--port", 0)
    assert through(proxy, f"{site.url}/mine", Cookie="id=hush") == through(proxy, f"{site.url}/marked") == "hush"
    assert through(proxy, f"{site.url}/mine", Authorization="Basic hush") == through(unlisted, f"{site.url}/mine")
    through(proxy, f"{site.url}/open")
    eventually(lambda: stories(folder) == {"open": ["open"]})
    server.kill()
    through(proxy, f"{site.url}/later")
    assert "Captures wait in" in proxy.stderr.readline()
    serve(server.port)
    eventually(lambda: "later" in stories(folder))
    assert json.loads(run("search", folder, "later", "--json").out)["total"] == 1
    assert kinds_in(tmp_path / "warcs").count("response") == 2
    assert not any(b"hush" in gzip.decompress(path.read_bytes()) for path in tmp_path.rglob("*.warc.gz"))
    through(proxy, f"{site.url}/open")
    time.sleep(0.3)  # the browser has its answer just before the record is written
    proxy.terminate()
    assert (proxy.wait(20), stories(folder)["open"]) == (0, ["open"] * 2)


def test_https(folder, make_site, start, tmp_path, eventually, monkeypatch, certificate):
    site = make_site(certificate.tls)
    site.pages |= {"/": "secure", "/crawled": "crawled"}
    url = f"https://localhost:{site.port}/"
    doubting = start("capture", "doubting.fx", "--record", "localhost", "--port", 0)
    with pytest.raises(HTTPError):
        through(doubting, url, tmp_path / "doubting.fx.warcs/authority/certificate.pem")
    assert "certificate" in fragidx.crawl(tmp_path / "crawl.fx", url, delay=0).problems[0].cause
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate.path))
    assert fragidx.crawl(tmp_path / "crawl.fx", url, delay=0).added == 1
    proxy = start("capture", folder, "--record", "localhost", "--port", 0)
    assert through(proxy, url, f"{folder}.warcs/authority/certificate.pem") == "secure"
    eventually(lambda: stories(folder) == {"": ["secure"]})
    tunnel = start("capture", "other.fx", "--record", "example.org", "--port", 0)
    assert through(tunnel, url, certificate.path) == "secure"  # under the site's own certificate
