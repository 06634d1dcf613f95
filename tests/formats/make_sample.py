"""Writes a tiny index in today's format. Run it once for each format, when that is released.

python make_sample.py FOLDER [partitioned | published]
"""

import sys
import tempfile
from pathlib import Path

import fragidx

PROSE = " ".join(f"word{n * n % 97}" for n in range(300))
COMMITS = [
    [
        fragidx.Capture("https://example.org/", "2001-01-01", f"Straße café 東京タワー {PROSE}", "Home"),
        fragidx.Capture("https://example.org/", "2003-01-01", f"Straße café 東京タワー {PROSE}", "Home"),
        *(fragidx.Capture("log", f"{1900 + n}-01-01", f"{PROSE} entry{n}") for n in range(100)),
    ],
    [
        fragidx.Capture("https://example.org/", "2002-01-01", f"{PROSE} parking lot"),
        fragidx.Capture("log", "2005-01-01", None),
    ],
]

if __name__ == "__main__":
    target, kind = Path(sys.argv[1]), "".join(sys.argv[2:])
    with tempfile.TemporaryDirectory() as scratch:
        folder = scratch if kind == "published" else target
        with fragidx.open(folder, create=True, window=16, partitions=3 if kind == "partitioned" else None) as index:
            for captures in COMMITS:
                index.add_source(captures)
                index.commit()
            index.forget("https://example.org/private/", prefix=True)
            if kind == "published":
                index.publish(target, blowup=100)
