"""Tells the errors that ruin a writer's transaction from those that leave it usable."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar


class Breakable(Protocol):
    broken: bool


W = TypeVar("W", bound=Breakable)
P = ParamSpec("P")
R = TypeVar("R")


def marks_broken(method: Callable[Concatenate[W, P], R]) -> Callable[Concatenate[W, P], R]:
    """For a method that may fail halfway through a change: any exception sets the writer's `broken`."""

    @wraps(method)
    def guarded(writer: W, /, *arguments: P.args, **named: P.kwargs) -> R:
        try:
            return method(writer, *arguments, **named)
        except BaseException:
            writer.broken = True
            raise

    return guarded
