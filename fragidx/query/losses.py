"""A result goes on without a snippet or a title whose object a published copy has lost, and says so."""

from collections.abc import Callable
from typing import Any, TypeVar

from fragidx.errors import LostError
from fragidx.records import Problem

T = TypeVar("T")


def unless_lost(missing: list[Problem] | None, fallback: Any, read: Callable[..., T], *arguments: Any) -> T:
    try:
        return read(*arguments)
    except LostError as error:
        if missing is None:
            raise
        missing.append(Problem(error.args[0], "", error.args[1]))
        return fallback
