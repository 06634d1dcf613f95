"""What a cold query fetches from a published copy, counted by the web server, and what each blowup buys."""

import random
import shutil
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from typing import Any

from report import Report, megabytes
from workload import queries, sample

import fragidx
from fragidx.backends.published.time_partitioner import STRATEGIES
from fragidx.catalog.settings import NEWEST_RULES
from fragidx.search.request import parse_request

BLOWUPS = (1, 1.25, 1.5, 2, 3, 5)
DELAY = 0.04  # seconds, so that requests which are sent together overlap


class _Host(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self) -> None:
        log = self.server.log
        depth = 1 + max((depth for depth, _ in log), default=0)  # it may have waited for any that is answered
        data, status = (self.server.folder / self.path[1:]).read_bytes(), 200
        headers = {}
        if asked := self.headers["Range"]:
            first, last = map(int, asked.removeprefix("bytes=").split("-"))
            headers["Content-Range"], data, status = f"bytes {first}-{last}/{len(data)}", data[first : last + 1], 206
        time.sleep(DELAY)
        log.append((depth, len(data)))
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(data)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _hosting(folder: Path) -> Iterator[Any]:
    ThreadingHTTPServer.request_queue_size = 128
    with ThreadingHTTPServer(("127.0.0.1", 0), _Host) as server:
        server.folder, server.log = folder, []
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def _cold(report: Report, name: str, index: fragidx.Index, corpus: Path, store: Path) -> None:
    size = index.publish(store).bytes
    asked = queries(sample(corpus), 20, 1)
    kinds = [(kind, "an instant", False) for kind in ("word", "frequent word", "and", "phrase")]
    with _hosting(store) as host:
        for kind, width, is_shown in (*kinds, ("frequent word", "all time", False), ("word", "an instant", True)):
            trips, shares = [], []
            for query in (query for query in asked if (query.kind, query.width) == (kind, width)):
                host.log.clear()
                with fragidx.open(f"http://127.0.0.1:{host.server_port}", cache=0) as copy:
                    found = (each.search(query.typed(), **query.bounds()) for each in (copy, index))
                    ours, theirs = (
                        [(h.id, h.begin, h.score, is_shown and (h.snippet, h.title, h.periods)) for h in hits]
                        for hits in found
                    )
                assert ours == theirs
                trips.append(max(depth for depth, _ in host.log))
                shares.append(sum(sent for _, sent in host.log) / size)
            report.row(
                f"Cold queries on {name}, published in {megabytes(size)}",
                query=f"{kind}, {width}" + ", with snippets, titles and periods" * is_shown,
                round_trips=f"{statistics.median(trips):.0f} ({max(trips)})",
                share_of_the_bytes=f"{statistics.median(shares):.2%} ({max(shares):.2%})",
            )


def _list_bytes(store: Path, asked: list[tuple[int, str]]) -> float:
    """The mean size of the block that a query needs. The store is read in pages, which hides it for short lists."""
    with fragidx.open(store) as copy:
        partition, total = copy._handle.committed().partition(0), 0
        for seconds, word in asked:
            request = parse_request(word, NEWEST_RULES, None, None, None).during(seconds * 10**6, seconds * 10**6)
            blocks, _ = partition.fetcher_for(request.query).needed_ranges(request)
            total += sum(end - start for _, start, end in blocks.values())
    return total / len(asked)


def measure(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    rng, store = random.Random(1), scratch / "store"
    with fragidx.open(scratch / "index", create=True) as index:
        index.add_source(corpus)
        index.commit()
        _cold(report, name, index, corpus, store)
        years = index.timeline("*")
        first, last = (
            years[0].start.timestamp(),
            min(years[-1].start.timestamp() + 365 * 86_400, datetime.now(UTC).timestamp()),
        )
        asked = [(int(rng.uniform(first, last)), rng.choice(words)) for _, words in sample(corpus) * 3]
        read, replicated = ({strategy: [] for strategy in STRATEGIES} for _ in range(2))
        for blowup in BLOWUPS:
            for strategy in STRATEGIES:
                shutil.rmtree(store)
                began = time.perf_counter()
                done = index.publish(store, blowup=blowup, strategy=strategy)
                seconds = time.perf_counter() - began
                read[strategy].append(_list_bytes(store, asked))
                replicated[strategy].append(100 * done.replication)
                report.row(
                    f"Blowup on {name}",
                    allowed=str(blowup),
                    strategy=strategy,
                    used=f"{done.blowup:.2f}",
                    published=megabytes(done.bytes),
                    list_bytes_read=f"{read[strategy][-1]:,.0f}",
                    replication=f"{done.replication:.0%}",
                    seconds=f"{seconds:.1f}",
                )
    report.plot(
        f"published-read-{name}", f"A word at an instant, on {name}", "blowup", "bytes of its list", BLOWUPS, read
    )
    report.plot(
        f"published-replication-{name}", f"Replication on {name}", "blowup", "% of entries", BLOWUPS, replicated
    )
