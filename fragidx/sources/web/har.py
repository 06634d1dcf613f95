"""A reader that is yet to be written."""

from fragidx.sources.source_file import SourceFile


def recognises(source: SourceFile) -> bool:
    return False
