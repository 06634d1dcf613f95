"""What can go wrong. Each message is complete and meant for the user."""


class Error(Exception):
    """The base of every error that fragidx raises on purpose."""


class UsageError(Error, ValueError):
    """An argument is wrong: a time, a setting, an id, a text past the limits."""


class QueryError(UsageError):
    """A query cannot be understood. `position` is the offset of the fault in `query`."""

    def __init__(self, reason: str, query: str, position: int) -> None:
        super().__init__(reason, query, position)
        self.reason = reason
        self.query = query
        self.position = position

    def __str__(self) -> str:
        return f"bad query at character {self.position + 1}: {self.reason}"


class NotFoundError(Error, LookupError):
    """There is no such index, source, document or version."""


class SourceError(Error):
    """A source cannot be read at all."""


class StorageError(Error):
    """The operating system refused to read or write the index."""


class LockedError(Error):
    """Another writer holds the index."""


class DamagedError(Error):
    """A file of the index is missing, cut short or altered."""


class FormatError(Error):
    """The index was written in a format that this release does not know."""


class NetworkError(Error):
    """A server cannot be reached, or refuses."""


class OutdatedError(Error):
    """A later commit has taken away what an earlier result still had to read. Asking again gives the new one."""


class LostError(DamagedError):
    """Internal: an object of a published copy is not to be had. Its arguments are the address and the cause."""

    def __str__(self) -> str:
        return f"cannot read {self.args[0]}: {self.args[1]}"
