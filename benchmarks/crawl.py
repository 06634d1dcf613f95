"""Indexing a folder of WARC files on all cores, against one core that only parses them and takes out their text.

python benchmarks/crawl.py crawl/
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from fastwarc.warc import ArchiveIterator, WarcRecordType
from resiliparse.extract.html2text import extract_plain_text
from selectolax.lexbor import LexborHTMLParser

from fragidx.extract.html.page import page_text

EXTRACTORS: dict[str, Callable[[str], object]] = {
    "fastwarc and resiliparse": extract_plain_text,
    "fastwarc and fragidx's extraction": page_text,
    "fastwarc and selectolax, blocks not kept apart": lambda html: LexborHTMLParser(html).root.text(),
}


def parse_only(folder: Path, extract: Callable[[str], object]) -> None:
    for path in sorted(folder.iterdir()):
        with path.open("rb") as file:
            for record in ArchiveIterator(file, record_types=WarcRecordType.response):
                extract(record.reader.read().decode(errors="replace"))


def index(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "fragidx", "add", f"{scratch}/crawl.fx", str(folder)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def seconds(work: Callable[..., None], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


if __name__ == "__main__":
    crawl = Path(sys.argv[1])
    # In turns, so that a machine whose speed drifts favours neither.
    rounds = [[seconds(index, crawl), *(seconds(parse_only, crawl, e) for e in EXTRACTORS.values())] for _ in range(5)]
    ours, *others = map(statistics.median, zip(*rounds, strict=True))
    print(f"fragidx add, {os.cpu_count()} cores: {ours:.2f} s")
    for name, theirs in zip(EXTRACTORS, others, strict=True):
        print(f"{name}, 1 core: {theirs:.2f} s; indexing is {theirs / ours:.2f}x as fast")
