"""What can go wrong. Each message is complete and meant for the user, and code reads the fields instead."""


class Error(Exception):
    """The base of every error that fragidx raises on purpose.

    `source` is the file, folder or address that the error is about, and `place` says where in it. Either may
    be empty. `cause` is the reason without those two; it is the whole message if they are not known.
    """

    def __init__(self, *message: object, source: str = "", place: str = "", cause: str = "") -> None:
        super().__init__(*message)
        self.source = source
        self.place = place
        self.cause = cause or str(self)


class UsageError(Error, ValueError):
    """An argument is wrong: a time, a setting, an id, a text past the limits."""


class QueryError(UsageError):
    """A query cannot be understood. `position` is the offset of the fault in `query`."""

    def __init__(self, reason: str, query: str, position: int) -> None:
        self.reason = reason
        self.query = query
        self.position = position
        super().__init__(reason, query, position, cause=reason)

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


class LostObjectError(DamagedError):
    """Internal: an object of a published copy cannot be had from its store, nor from a spare or a mirror."""


def damage(source: str, cause: str) -> DamagedError:
    return DamagedError(f"{source} is damaged: {cause}", source=source, cause=cause)


def lost_object(address: str, cause: str) -> LostObjectError:
    return LostObjectError(f"cannot read {address}: {cause}", source=address, cause=cause)
