"""The types that a property of a result can have. Each knows its JSON, its JSON Schema and its CSV cell."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Generic, TypeVar

from fragidx.analysis.times import iso
from fragidx.json_types import Json

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)
ScalarT = TypeVar("ScalarT", bound=str | int | float | bool)

JsonSchema = dict[str, Json]
Components = dict[str, JsonSchema]  # the named schemas of an OpenAPI document


class ValueType(ABC, Generic[T_contra]):
    """How a Python value is written. With `remote` it is for a client of the server, so local properties are hidden."""

    @abstractmethod
    def to_json(self, value: T_contra, remote: bool = False) -> Json: ...

    @abstractmethod
    def json_schema(self, components: Components) -> JsonSchema:
        """The schema of the remote JSON. The named schemas that it refers to are added to `components`."""

    def to_cell(self, value: T_contra, remote: bool = False) -> str:
        """The value in one cell of CSV: a string as it is, nothing for None, and anything else as JSON."""
        written = self.to_json(value, remote)
        if written is None:
            return ""
        return written if isinstance(written, str) else json.dumps(written, ensure_ascii=False)


class Scalar(ValueType[ScalarT]):
    """A value that JSON takes as it is."""

    def __init__(self, schema: JsonSchema) -> None:
        self._schema = schema

    def to_json(self, value: ScalarT, remote: bool = False) -> Json:
        return value

    def json_schema(self, components: Components) -> JsonSchema:
        return dict(self._schema)


class OneOf(Scalar[str]):
    """One of a few strings."""

    def __init__(self, *choices: str) -> None:
        super().__init__({"type": "string", "enum": list(choices)})


class FixedPoint(Scalar[float]):
    """A number that keeps all its digits in JSON, and is rounded to so many decimals in CSV."""

    def __init__(self, decimals: int) -> None:
        super().__init__({"type": "number"})
        self._decimals = decimals

    def to_cell(self, value: float, remote: bool = False) -> str:
        return f"{value:.{self._decimals}f}"


class _DateTime(ValueType[datetime]):
    def to_json(self, value: datetime, remote: bool = False) -> Json:
        return iso(value)

    def json_schema(self, components: Components) -> JsonSchema:
        return {"type": "string", "format": "date-time"}


class Nullable(ValueType[T | None]):
    """A value, or None, which is written as null."""

    def __init__(self, inner: ValueType[T]) -> None:
        self._inner = inner

    def to_json(self, value: T | None, remote: bool = False) -> Json:
        return None if value is None else self._inner.to_json(value, remote)

    def json_schema(self, components: Components) -> JsonSchema:
        return {"anyOf": [self._inner.json_schema(components), {"type": "null"}]}

    def to_cell(self, value: T | None, remote: bool = False) -> str:
        return "" if value is None else self._inner.to_cell(value, remote)


class Omittable(Nullable[T]):
    """A value, or None, for which its property is left out of the JSON."""

    def json_schema(self, components: Components) -> JsonSchema:
        return self._inner.json_schema(components)


class ListOf(ValueType[Iterable[T]]):
    def __init__(self, item: ValueType[T]) -> None:
        self._item = item

    def to_json(self, value: Iterable[T], remote: bool = False) -> Json:
        return [self._item.to_json(item, remote) for item in value]

    def json_schema(self, components: Components) -> JsonSchema:
        return {"type": "array", "items": self._item.json_schema(components)}


class PairOf(ListOf[T]):
    def json_schema(self, components: Components) -> JsonSchema:
        item = self._item.json_schema(components)
        return {"type": "array", "prefixItems": [item, item], "minItems": 2, "maxItems": 2}


class MapOf(ValueType[Mapping[str, T]]):
    """An object whose keys are data, such as counts by reason."""

    def __init__(self, item: ValueType[T]) -> None:
        self._item = item

    def to_json(self, value: Mapping[str, T], remote: bool = False) -> Json:
        return {key: self._item.to_json(item, remote) for key, item in value.items()}

    def json_schema(self, components: Components) -> JsonSchema:
        return {"type": "object", "additionalProperties": self._item.json_schema(components)}


STRING: Scalar[str] = Scalar({"type": "string"})
INTEGER: Scalar[int] = Scalar({"type": "integer"})
NUMBER: Scalar[float] = Scalar({"type": "number"})
BOOLEAN: Scalar[bool] = Scalar({"type": "boolean"})
TIME = _DateTime()
