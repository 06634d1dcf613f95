"""Turns the errors that verifying meets into the problems that it lists."""

from fragidx.errors import DamagedError, Error
from fragidx.values import Problem


def problem_in(path: str, error: Error) -> Problem:
    """A problem of the file or folder at `path`. Damage to that very path is given by its cause alone."""
    is_its_damage = isinstance(error, DamagedError) and error.source == path
    return Problem(path, "", error.cause if is_its_damage else str(error))
