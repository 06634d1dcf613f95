"""Lets a result go on without a snippet or a title whose object a published copy has lost, and say so."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from fragidx.errors import LostObjectError
from fragidx.values import Problem

T = TypeVar("T")


def unless_lost(read: Callable[[], T], fallback: T, missing: list[Problem]) -> T:
    try:
        return read()
    except LostObjectError as error:
        missing.append(Problem(error.source, "", error.cause))
        return fallback


def distinct(missing: Iterable[Problem]) -> list[Problem]:
    return list(dict.fromkeys(missing))
