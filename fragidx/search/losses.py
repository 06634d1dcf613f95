"""A result goes on without a snippet or a title whose object a published copy has lost, and says so."""

from collections.abc import Callable
from typing import Any, TypeVar

from fragidx.errors import LostObjectError
from fragidx.values import Problem

T = TypeVar("T")


def unless_lost(missing: list[Problem] | None, fallback: Any, read: Callable[..., T], *arguments: Any) -> T:
    try:
        return read(*arguments)
    except LostObjectError as error:
        if missing is None:
            raise
        missing.append(Problem(error.source, "", error.cause))
        return fallback
