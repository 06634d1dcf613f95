"""Internal: what to say when an optional dependency is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

from fragidx.errors import Error


@contextmanager
def requires_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise Error(f"this needs {error.name}; install fragidx with its extra, as fragidx[{extra}]") from None
