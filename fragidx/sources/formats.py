"""The formats that hold many captures in one stream, and how one is chosen."""

from importlib import import_module
from typing import cast

from fragidx.sources.context import Format, Input
from fragidx.sources.options import READERS


def reader_for(source: Input) -> Format | None:
    forced = source.context.options.format
    for name in READERS if forced not in (*READERS, "document") else [forced] * (forced != "document"):
        reader = cast(Format, import_module(f"fragidx.sources.{READERS[name]}"))
        if name == forced or reader.recognises(source):
            return reader
    return None
