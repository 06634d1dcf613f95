"""Internal: what to say when an optional dependency is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

from fragidx.errors import Error


@contextmanager
def requires_extra(extra: str) -> Iterator[None]:
    """Wraps the imports that need an extra, and turns a missing module into an Error that says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise Error(f"this needs {error.name}; install fragidx with its extra, as fragidx[{extra}]") from None
