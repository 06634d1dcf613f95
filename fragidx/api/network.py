"""The library's front door for what goes over a network."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

from fragidx.errors import LockedError, NetworkError, UsageError
from fragidx.extras import requires_extra
from fragidx.values import Problem, Progress, Pushed, Report, Warn

Path = str | os.PathLike[str]
_QUIET, _LONGEST_DELAY = 1.0, 30  # seconds until what was recorded is delivered


def push(
    url: str,
    source: Any,
    *,
    token: str | None = None,
    patience: float = 120,
    progress: Progress | None = None,
    warn: Warn | None = None,
    **options: Any,
) -> Pushed:
    """Send a server what it lacks of a source or an index. The options are those of `Index.add_source`.

    `token` is by default FRAGIDX_TOKEN. A request that fails is tried again for `patience` seconds.
    """
    from fragidx.sources.options import make_options
    from fragidx.sync import push as pushing

    return pushing.push(url, source, make_options(**options), token, patience, progress, warn)


def crawl(
    target: Path,
    urls: Sequence[str],
    *,
    warcs: Path | None = None,
    depth: int = 10,
    pages: int = 10_000,
    size: int = 32 << 20,
    delay: float = 1.0,
    token: str | None = None,
    progress: Progress | None = None,
    warn: Warn | None = None,
) -> Report:
    """Crawl from the URLs into WARC files, and add those to `target`: an index's folder, or a server's address."""
    with requires_extra("crawl"):
        from fragidx.crawling.fetcher import Guard, PageFetcher
        from fragidx.crawling.links import fetchable
        from fragidx.crawling.spider import Spider
        from fragidx.crawling.spool import WarcSpool, default_folder

    if not (0 <= delay <= 3600 and depth >= 0 and pages > 0 and size > 0):
        raise UsageError("the delay must be from 0 to 3,600 seconds, and the bounds must be positive")
    starts = []
    for url in [urls] if isinstance(urls, str) else urls:
        if not (start := fetchable("", url if "://" in url else f"https://{url}")):
            raise UsageError(f"{url!r} is not a web address")
        starts.append(start)
    starts, warn, target = list(dict.fromkeys(starts)), warn or (lambda _: None), os.fspath(target)
    with closing(WarcSpool(os.fspath(warcs or default_folder(target)), target, token, warn)) as spool:
        spider = Spider(spool, PageFetcher(Guard(starts), delay, size), starts, warn)
        return spider.run(depth, pages, progress or (lambda *_: None)) + spool.deliver(patience=10)


def capture(
    target: Path,
    hosts: Sequence[str],
    *,
    port: int = 8080,
    warcs: Path | None = None,
    private: bool = False,
    token: str | None = None,
    ready: Callable[[int, str], None] | None = None,
    warn: Warn | None = None,
) -> Iterator[Report]:
    """Run a recording proxy on 127.0.0.1 for as long as you iterate. It yields a report about once a second.

    `ready` hears the port, and the path of the certificate that a browser must trust to record HTTPS.
    """
    with requires_extra("capture"):
        from fragidx.crawling.proxy import Policy, Proxy
        from fragidx.crawling.spool import WarcSpool, default_folder

    warn, target = warn or (lambda _: None), os.fspath(target)
    with closing(WarcSpool(os.fspath(warcs or default_folder(target)), target, token, warn)) as spool:
        try:
            proxy = Proxy(port, spool, Policy([hosts] if isinstance(hosts, str) else hosts, private), warn)
        except OSError as error:
            raise NetworkError(f"cannot listen on port {port}: {error.strerror}") from None
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            if ready:
                ready(proxy.server_address[1], proxy.certificate)
            yield from _delivering(spool, target, warn)
        finally:
            proxy.shutdown()
            proxy.server_close()
            try:
                spool.deliver(patience=0)
            except (NetworkError, LockedError) as error:
                warn(Problem(target, "", f"{error}. Captures wait in {spool.folder} for the next run"))


def _delivering(spool: Any, target: str, warn: Warn) -> Iterator[Report]:
    tried, pause = 0.0, 0.0
    while True:
        report, now = Report(), time.monotonic()
        if now - tried > pause and (now - spool.last_written > _QUIET or now - tried > _LONGEST_DELAY):
            try:
                report, pause = spool.deliver(patience=0), 0
            except (NetworkError, LockedError) as error:
                if not pause:
                    warn(Problem(target, "", f"{error}. Captures wait in {spool.folder}"))
                pause = min(2 * pause + 1, _LONGEST_DELAY)
            tried = now
        yield report
        time.sleep(_QUIET)
