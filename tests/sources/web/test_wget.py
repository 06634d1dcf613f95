import functools
import subprocess
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from samples import page


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_two_crawls_by_real_wget(tmp_path, index, ids, order):
    site = tmp_path / "site"
    site.mkdir()
    links = "".join(f'<a href="{name}">{name}</a> ' for name in ("same.html", "edited.html", "gone.html", "a.css"))
    files = {
        "index.html": page(links),
        "same.html": page("steady"),
        "edited.html": page("before"),
        "gone.html": page("fleeting"),
    }
    for name, data in (files | {"a.css": b"p { color: red }"}).items():
        (site / name).write_bytes(data)
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        root = f"127.0.0.1:{server.server_port}"

        def crawl(number, *options):
            command = ["wget", "-q", "-r", "--no-proxy", "-P", f"copy{number}", f"--warc-file={number}", *options]
            subprocess.run([*command, f"http://{root}/"], cwd=tmp_path, timeout=60)

        crawl(1, "--warc-cdx")
        (site / "edited.html").write_bytes(page("after"))
        (site / "gone.html").unlink()
        time.sleep(1.1)  # wget's dates have no fractions
        crawl(2, "--warc-dedup=1.cdx")
        server.shutdown()
    for number in order:
        assert not index.add_source(tmp_path / f"{number}.warc.gz").damaged
        assert index.stats().waiting_revisits == (2 if number == order[0] == 2 else 0)
    assert ids() == [f"https://{root}/{name}" for name in ("", "edited.html", "gone.html", "same.html")]
    assert ids("steady OR after OR before OR fleeting", at="now") == [
        f"https://{root}/{n}.html" for n in ("edited", "same")
    ]
    assert [version.captures for version in index.history(f"http://{root}/same.html")] == [2]
    assert ids("before", at="now") == []
