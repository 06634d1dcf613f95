"""The quick way through JSON Lines, for rows that have an id, a time and a text, and nothing else."""

from typing import Any

import cython
import orjson
from cython.cimports.libc.string import memchr

from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT, LONGEST_ID
from fragidx.text.times import instant


def plain_rows(data: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> tuple[list[Any], int]:
    """The entries of whole lines up to the first that is not plain, and where that one starts."""
    rows: list[Any] = []
    view, loads = memoryview(data), orjson.loads
    base: cython.p_char = data
    last_stamp, time = None, 0
    most_text: cython.Py_ssize_t = LARGEST_TEXT
    most_id: cython.Py_ssize_t = LONGEST_ID // 4
    while start < end:
        after: cython.Py_ssize_t = cython.cast(cython.p_char, memchr(base + start, 10, end - start)) - base + 1
        try:
            row = loads(view[start:after])
            if type(row) is not dict or len(row) != 3 or after - start > most_text:
                break
            id, stamp, text = row["id"], row["time"], row["text"]
            if not (type(id) is str and type(stamp) is str and type(text) is str) or not 0 < len(id) <= most_id:
                break
            if stamp != last_stamp:
                if stamp[4:5] != "-":
                    break
                last_stamp, time = stamp, instant(stamp)
        except (orjson.JSONDecodeError, KeyError, UsageError):
            break
        if "\0" in id:
            break
        rows.append((id, time, text.encode(), None, None, None))
        start = after
    return rows, start
