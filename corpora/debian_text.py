"""Writes real text with no versions as JSON Lines: the documentation and dictionaries of unpacked Debian packages.

apt-get download dict-gcide linux-doc-6.1 ...; for p in *.deb; do dpkg -x $p unpacked; done
python corpora/debian_text.py unpacked > text.jsonl
"""

import gzip
import json
import string
import sys
from collections.abc import Iterator
from pathlib import Path

from fragidx.extract.documents import HTML, TEXT, extract, kind_of
from fragidx.extract.extracted import Extracted, ExtractOptions

DIGITS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
PROSE = (".html", ".txt", ".rst", ".pod", ".md", ".2", ".3")


def entries(index: Path) -> Iterator[tuple[str, str]]:
    """The id and the text of each entry of a dictd dictionary. One with several headwords comes once."""
    data = gzip.decompress(index.with_suffix(".dict.dz").read_bytes())
    places = set()
    for line in index.read_text("utf-8", "replace").splitlines():
        numbers = (
            sum(DIGITS.index(d) << 6 * n for n, d in enumerate(reversed(part))) for part in line.split("\t")[1:3]
        )
        places.add(tuple(numbers))
    for number, (start, size) in enumerate(sorted(places)):
        yield f"{index.stem}/{number:07}", data[start : start + size].decode("utf-8", "replace")


def documents(root: Path) -> Iterator[tuple[str, str]]:
    """The id and the text of each manual page, document and dictionary entry below `root`."""
    for path in sorted(root.rglob("*")):
        name = path.name.removesuffix(".gz")
        if path.is_symlink() or not path.is_file() or "_sources" in path.parts:  # those repeat the HTML
            continue
        if path.suffix == ".index":
            yield from entries(path)
        elif name.endswith(PROSE):
            data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            kind = kind_of(data, name=name)
            if kind in (HTML, TEXT) and isinstance(page := extract(data, kind, ExtractOptions()), Extracted):
                yield str(path.relative_to(root)).removeprefix("usr/share/"), page.text.decode()


if __name__ == "__main__":
    for id, text in documents(Path(sys.argv[1])):
        print(json.dumps({"id": id, "time": "2020-01-01T00:00:00Z", "text": text}))
