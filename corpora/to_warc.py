"""Turns JSON Lines with "html" or "text" into WARC files, one for each year, as a crawler would have written them.

python corpora/to_warc.py pages.jsonl.zst crawl/
"""

import argparse
import base64
import gzip
import hashlib
import json
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NotRequired, TypedDict
from urllib.parse import quote

from fragidx.compression import zstd


class Row(TypedDict):
    id: str
    time: str
    html: NotRequired[str]
    text: NotRequired[str]
    deleted: NotRequired[bool]


def rows(path: Path) -> Iterator[Row]:
    with zstd.open(path) if path.suffix == ".zst" else path.open("rb") as lines:
        yield from map(json.loads, lines)


def record(fields: dict[str, str], block: bytes) -> bytes:
    """A WARC record, as a gzip member of its own."""
    header = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return gzip.compress(
        f"WARC/1.1\r\n{header}Content-Length: {len(block)}\r\n\r\n".encode() + block + b"\r\n\r\n", 6, mtime=0
    )


def exchange(row: Row, number: int) -> bytes:
    """The request and response records for a row. `number` makes their ids unique."""
    url = row["id"] if "://" in row["id"] else f"https://corpus.example/{quote(row['id'])}"
    body = row.get("html", row.get("text", "")).encode()
    status = "404 Not Found" if row.get("deleted") else "200 OK"
    media = "text/html" if "html" in row else "text/plain"
    head = f"HTTP/1.1 {status}\r\nContent-Type: {media}; charset=utf-8\r\nContent-Length: {len(body)}\r\n\r\n"
    ids = [f"<{uuid.UUID(int=2 * number + part).urn}>" for part in (0, 1)]
    common = {"WARC-Target-URI": url, "WARC-Date": row["time"]}
    request = {"WARC-Type": "request", "WARC-Record-ID": ids[0], "Content-Type": "application/http; msgtype=request"}
    response = {
        "WARC-Type": "response",
        "WARC-Record-ID": ids[1],
        "WARC-Concurrent-To": ids[0],
        "WARC-Payload-Digest": "sha1:" + base64.b32encode(hashlib.sha1(body).digest()).decode(),
        "Content-Type": "application/http; msgtype=response",
    }
    request_record = record(request | common, f"GET {url} HTTP/1.1\r\n\r\n".encode())
    return request_record + record(response | common, head.encode() + body)


def convert(source: Path, folder: Path, sites: int = 0) -> None:
    """Writes the WARC files into a new folder. With `sites`, that many hosts each get a copy of the corpus."""
    folder.mkdir(parents=True)
    for number, row in enumerate(rows(source)):
        for site in range(sites or 1):
            copy = row | {"id": f"https://site{site}.example/{quote(row['id'].split('://')[-1])}"} if sites else row
            with (folder / f"{f'site{site}' if sites else 'crawl'}-{row['time'][:4]}.warc.gz").open("ab") as out:
                out.write(exchange(copy, number * (sites or 1) + site))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("folder", type=Path, help="a new folder")
    parser.add_argument("--sites", type=int, default=0, help="copy the corpus to this many hosts")
    arguments = parser.parse_args()
    convert(arguments.source, arguments.folder, arguments.sites)
