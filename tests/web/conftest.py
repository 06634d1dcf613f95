from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace

import pytest
from samples import each_gzipped, http, page, record, sha1
from serving import serving

import fragidx

MARKUP = "<img src=x onerror=\"document.title='ran'\"></title></pre><script>document.title='ran'</script> markup"


@pytest.fixture(scope="module")
def outside():
    """Stands in for the live web, and lists what was asked of it."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", asked=asked)
        server.shutdown()


@pytest.fixture(scope="module")
def site(tmp_path_factory, outside):
    """A server on a small crawl, and a document full of markup."""
    root, home, live = tmp_path_factory.mktemp("site"), "http://town.example/", outside.url
    first = page("The meadow will never be a parking lot. <a href=news>News</a> <img src=/dot.svg>", "Town")
    first = first.replace(b"</head>", b"<link rel=stylesheet href=http://town.example/s.css></head>")
    restless = f"""<meta http-equiv=refresh content="0;url={live}/refresh"><base href="{live}/">
        <link rel=stylesheet href={live}/a.css><link rel=prefetch href={live}/p><style>@import "{live}/b.css";
        body {{ background: u\\72l({live}/c.png) }}</style><p id=state>calm</p>
        <img src={live}/d.png srcset="{live}/e 2x">
        <script>state.textContent = "ran"; fetch("{live}/f")</script><iframe src={live}/g></iframe>
        <a id=out href="{live}/h" ping="{live}/i" target=_top>out</a>"""
    dot = b'<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>'
    crawl = each_gzipped(
        record(home, 2005, http(first), Payload_Digest=sha1(first)),
        record(f"{home}s.css", 2005, http(b"p { color: rgb(1, 2, 3) }", media="text/css")),
        record(f"{home}dot.svg", 2005, http(dot, media="image/svg+xml")),
        record(f"{home}news", 2005, http(page("Nothing happened.", "News"))),
        record(f"{home}restless?a=b%20c", 2005, http(restless.encode())),
        record(home, 2007, http(), "revisit", Payload_Digest=sha1(first), Profile="identical-payload-digest"),
        record(home, 2010, http(page("The meadow will soon be a parking lot.", "Town"))),
    )
    (root / "crawl.warc.gz").write_bytes(crawl)
    with fragidx.open(root / "town.fx", create=True) as index:
        index.add_source(root / "crawl.warc.gz")
        for year in ("2005", "2006"):
            index.add(MARKUP, f"{MARKUP} {year} {MARKUP * (year == '2006')}", year, title=MARKUP)
    with serving(root / "town.fx") as server:
        yield SimpleNamespace(**vars(server), folder=root / "town.fx", first=first, markup=MARKUP)
