"""The shapes of the API's answers, for /openapi.json."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel


class Refusal(BaseModel):
    error: str


class Problem(BaseModel):
    source: str
    place: str
    cause: str


class Answer(BaseModel):
    """`partial` and `missing` are there only if a partition or a published object could not be read."""

    partial: bool = False
    missing: list[Problem] = []


class Span(BaseModel):
    begin: datetime
    end: datetime | None


class Described(Span, extra="allow"):
    """It may also have a `url`, a `commit` or a `revision`."""

    id: str
    title: str


class Hit(Described):
    score: float
    snippet: str
    highlights: list[tuple[int, int]]
    periods: list[Span]


class Results(Answer):
    total: int
    hits: list[Hit]


class Change(BaseModel):
    id: str
    time: datetime
    kind: Literal["added", "removed"]
    previous_capture: datetime | None
    title: str
    before: str | None
    after: str | None
    highlights: list[tuple[int, int]]


class Changes(Answer):
    total: int
    hits: list[Change]


class Period(BaseModel):
    start: datetime
    matching: int
    documents: int
    share: float


class Timeline(Answer):
    by: str
    periods: list[Period]


class Version(Described):
    last_seen: datetime
    captures: int
    digest: str


class History(BaseModel):
    id: str
    versions: list[Version]


class Text(Version):
    text: str


class Edit(BaseModel):
    kind: Literal["same", "removed", "added"]
    text: str


class Diff(BaseModel):
    old: Version | None
    new: Version
    edits: list[Edit]


class Passage(BaseModel):
    text: str
    since: datetime


class Blame(BaseModel):
    passages: list[Passage]
