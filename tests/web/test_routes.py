import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

HOME = "http://town.example/"


def test_openapi_and_that_no_local_path_is_given_away(site):
    paths = json.loads(site.get("/openapi.json").body)["paths"]
    assert {"/api/search", "/api/changes", "/cdx"} <= set(paths)
    for path in (path for path in paths if path.startswith("/api/")):
        found, missing = (site.get(f"{path}?q=meadow&id={id}") for id in (HOME, "none"))
        assert found.status == 200
        assert str(site.folder.parent).encode() not in found.body + missing.body


@pytest.mark.parametrize(
    ("path", "status", "reason"),
    [
        ("/api/search?q=(a", 400, "clos"),
        ("/api/search?q=a&limit=101", 400, "limit"),
        ("/api/search?q=a&at=soon", 400, "soon"),
        ("/api/search?q=" + "a*+" * 9, 400, "at most"),
        ("/api/timeline?q=a&by=day&to=9999", 400, "shorter range"),
        ("/api/show?id=%00", 400, "NUL"),
        ("/?q=a&offset=-1", 400, "ffset"),
        ("/version?id=none", 404, "no document"),
        (f"/diff?id={HOME}&old=1990", 404, "first version"),
        ("/cdx?url=a&fl=colour", 400, "colour"),
        ("/web/20059999id_/http://town.example/", 400, "20059999"),
        ("/timemap/link/http://other.example/", 404, "not in the archive"),
    ],
)
def test_refusals(site, path, status, reason):
    response = site.get(path)
    assert response.status == status
    assert reason in response.body.decode()


def test_a_time_past_the_last_year(site):
    for path in ("/", "/api/timeline", "/changes"):
        assert site.get(f"{path}?q=meadow&from=9999-12-31T23:59:59-23:00").status == 200


def test_the_host_is_checked(site):
    assert [site.get("/", Host=host).status for host in ("localhost:80", "rebound.example", "[::1]")] == [200, 400, 200]


def test_memento_and_cdx(site):
    gate = site.get(f"/timegate/{HOME}", Accept_Datetime="Mon, 01 Jan 2007 00:00:00 GMT")
    assert (gate.status, gate.headers["Vary"]) == (302, "accept-datetime")
    assert gate.headers["Location"] == f"{site.url}/web/20070601120000id_/{HOME}"
    memento = site.get(gate.headers["Location"].removeprefix(site.url))
    assert (memento.body, memento.headers["Memento-Datetime"]) == (site.first, "Fri, 01 Jun 2007 12:00:00 GMT")
    assert f'<{HOME}>; rel="original"' in memento.headers["Link"]
    assert site.get(f"/timegate/{HOME}", Accept_Datetime="soon").status == 400
    assert site.get(f"/timemap/link/{HOME}").body.count(b'memento"; datetime=') == 3
    lines = site.get(f"/cdx?url={HOME}&from=2006").body.decode().splitlines()
    assert [line.split()[:2] for line in lines] == [["example,town)/", f"{year}0601120000"] for year in (2007, 2010)]
    assert len(json.loads(site.get("/cdx?url=town.example/*&output=json").body)) == 8


def test_load_during_adds(site):
    """FRAGIDX_LOAD_SECONDS=60 keeps it up for a minute."""
    paths = ["/?q=meadow", "/changes?q=fresh", "/api/search?q=fresh", "/stats", f"/diff?id={HOME}", f"/cdx?url={HOME}"]
    until = time.monotonic() + float(os.environ.get("FRAGIDX_LOAD_SECONDS", 3))

    def ask(number):
        statuses = []
        while time.monotonic() < until:
            statuses.append(site.get(paths[(number + len(statuses)) % len(paths)]).status)
        return statuses

    with ThreadPoolExecutor(32) as pool:
        asking, rounds = pool.map(ask, range(32)), 0
        while time.monotonic() < until:
            rounds += 1
            rows = [{"id": f"{rounds}/{n}", "time": "2008", "text": f"fresh {n * rounds} " * 50} for n in range(500)]
            command = [sys.executable, "-m", "fragidx", "add", site.folder, "-"]
            subprocess.run(command, input="\n".join(map(json.dumps, rows)).encode(), check=True, capture_output=True)
        statuses = [status for statuses in asking for status in statuses]
    print(len(statuses), "requests during", rounds, "adds")
    assert set(statuses) == {200}
    time.sleep(0.3)
    assert json.loads(site.get("/api/search?q=fresh").body)["total"] == 500 * rounds
