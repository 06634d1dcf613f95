"""What the user says about how sources are to be read."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypedDict

from xxhash import xxh32_hexdigest

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.entries import DETAILS, check_id
from fragidx.sources.file_names import composed
from fragidx.sources.formats import COLLECTION_FORMATS
from fragidx.sources.time_formats import check_time_format
from fragidx.text.charsets import codec_for

FORMATS = (*(format.name for format in COLLECTION_FORMATS), "document", "folder", "snapshots", "git")
READERS_EDITION = 2  # raise it in a release that reads more of the same files
FIELDS = ("id", "time", "text", "html", "deleted", *DETAILS)


class SourceOptions(TypedDict, total=False):
    """The keyword arguments of `make_options`, for functions that pass them on as `**options`."""

    time: times.When | None
    format: str | None
    name: str | None
    ref: str | None
    include: Sequence[str]
    exclude: Sequence[str]
    fields: Mapping[str, str] | None
    encoding: str | None
    ocr: bool
    as_text: bool
    list_all: bool
    time_format: str | None


class Options(NamedTuple):
    """The options for reading, once `make_options` has checked them."""

    time: int | None = None  # of a snapshot, and of rows that have none
    format: str | None = None
    name: str | None = None  # what ids start with
    ref: str | None = None
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    fields: Mapping[str, str] = {}  # for each of FIELDS, the name that it has in the user's rows
    encoding: str | None = None
    ocr: bool = False
    as_text: bool = False  # a repository's HTML and documents are read as a reader sees them, and not as source
    list_all: bool = False  # the report names everything that it counts, and not just a few
    time_format: str | None = None  # how the times of rows are written
    watching: bool = False  # files may be growing

    def wants(self, path: str) -> bool:
        """Whether --include and --exclude let a file through."""
        return not self.excludes(path) and (not self.include or _matches(path, self.include))

    def excludes(self, path: str) -> bool:
        """Whether --exclude leaves a file or a folder out."""
        return bool(self.exclude) and _matches(path, self.exclude)

    def fingerprint(self) -> str:
        """A hash of the options that change what is read from a file. Indexes store it, so it must stay the same."""
        chosen = (self.time, self.format, self.name, [*self.include], [*self.exclude], sorted(self.fields.items()))
        return xxh32_hexdigest(ascii((chosen, self.encoding)).encode())

    def reading(self) -> str:
        """Stands for the options and for the readers themselves, so that a file is read again when either changes."""
        reading = f"{self.fingerprint()} {READERS_EDITION}{' ocr' if self.ocr else ''}"
        return f"{reading} {self.time_format}" if self.time_format else reading

    def watched(self) -> "Options":
        """These options, for a source that is watched."""
        if self.time is not None:
            raise UsageError("a watched source is read at the time when it changes, so no time can be given")
        return self._replace(watching=True)

    def named(self, id: str) -> str:
        """An id with the --name in front, if there is one."""
        return f"{self.name}/{id}" if self.name else id


def _matches(path: str, patterns: Sequence[str]) -> bool:
    """Whether any pattern matches a path or a folder on it. One without a slash is matched against each name."""
    names = composed(path).split("/")
    paths = ["/".join(names[: count + 1]) for count in range(len(names))]
    cleaned = (composed(pattern).removeprefix("./").rstrip("/") for pattern in patterns)
    return any(
        fnmatchcase(part, pattern.lstrip("/")) for pattern in cleaned for part in (paths if "/" in pattern else names)
    )


def make_options(
    time: times.When | None = None,
    format: str | None = None,
    name: str | None = None,
    ref: str | None = None,
    include: Sequence[str] = (),
    exclude: Sequence[str] = (),
    fields: Mapping[str, str] | None = None,
    encoding: str | None = None,
    ocr: bool = False,
    as_text: bool = False,
    list_all: bool = False,
    time_format: str | None = None,
) -> Options:
    """Checks what the user gave, and raises UsageError for what is wrong."""
    if format not in (None, *FORMATS):
        raise UsageError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    if unknown := set(fields or ()) - set(FIELDS):
        raise UsageError(f"the fields are {', '.join(FIELDS)}; there is no {unknown.pop()!r}")
    if encoding and not codec_for(encoding):
        raise UsageError(f"there is no encoding {encoding!r}")
    if time_format is not None:
        check_time_format(time_format)
    if ocr:
        from fragidx.extract.ocr import check_tesseract

        check_tesseract()
    if name:
        check_id(name)
    include, exclude = ([given] if isinstance(given, str) else list(given) for given in (include, exclude))
    moment = None if time is None else times.instant(time)
    return Options(
        moment,
        format,
        name and name.rstrip("/"),
        ref,
        include,
        exclude,
        dict(fields or {}),
        codec_for(encoding),
        bool(ocr),
        bool(as_text),
        bool(list_all),
        time_format,
    )
