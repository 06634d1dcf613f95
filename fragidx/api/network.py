"""The public functions that work over a network: `push`, `crawl` and `capture`."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, Unpack

from fragidx.extras import requires_extra
from fragidx.values import Progress, Pushed, Report, Source, Warn

if TYPE_CHECKING:
    from fragidx.sources.options import SourceOptions


def push(
    url: str,
    source: Source,
    *,
    token: str | None = None,
    patience: float = 120,
    progress: Progress | None = None,
    warn: Warn | None = None,
    **options: Unpack[SourceOptions],
) -> Pushed:
    """Send a server what it lacks of a source or an index. The options are those of `Index.add_source`.

    `token` is by default FRAGIDX_TOKEN. A request that fails is tried again for `patience` seconds.
    HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY are honoured.
    """
    from fragidx.sources.options import make_options
    from fragidx.sync import push as pushing

    return pushing.push(url, source, make_options(**options), token, patience, progress, warn)


def crawl(
    target: str | os.PathLike[str],
    urls: Sequence[str],
    *,
    warcs: str | os.PathLike[str] | None = None,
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
        from fragidx.crawling.spider import CrawlLimits, crawl_into

    return crawl_into(
        os.fspath(target),
        [urls] if isinstance(urls, str) else urls,
        CrawlLimits(depth=depth, pages=pages, size=size, delay=delay),
        os.fspath(warcs) if warcs else None,
        token,
        progress or (lambda *_: None),
        warn or (lambda _: None),
    )


def capture(
    target: str | os.PathLike[str],
    hosts: Sequence[str],
    *,
    port: int = 8080,
    warcs: str | os.PathLike[str] | None = None,
    private: bool = False,
    token: str | None = None,
    ready: Callable[[int, str], None] | None = None,
    warn: Warn | None = None,
) -> Generator[Report, None, None]:
    """Run a recording proxy on 127.0.0.1 for as long as you iterate. It yields a report about once a second.

    `ready` hears the port, and the path of the certificate that a browser must trust to record HTTPS.
    """
    with requires_extra("capture"):
        from fragidx.crawling.proxy import RecordingPolicy
        from fragidx.crawling.recording import record_into

    yield from record_into(
        os.fspath(target),
        RecordingPolicy([hosts] if isinstance(hosts, str) else hosts, private),
        port,
        os.fspath(warcs) if warcs else None,
        token,
        ready,
        warn or (lambda _: None),
    )
