"""The parts from which a result is defined: a `Schema` is a list of properties, in the order of their output."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Literal, TypeVar

from fragidx.api.serialization.value_types import Components, JsonSchema, Omittable, ValueType
from fragidx.json_types import Json

T = TypeVar("T")
V = TypeVar("V")


class SchemaPart(ABC, Generic[T]):
    """One or more properties that are read from a T. `remote` is as for `ValueType`."""

    @abstractmethod
    def add_json(self, value: T, remote: bool, target: dict[str, Json]) -> None:
        """Adds its keys to the JSON object `target`."""

    @abstractmethod
    def declare(self, components: Components, properties: JsonSchema, required: list[str]) -> None:
        """Adds its keys to the `properties` and the `required` of a JSON Schema."""

    @abstractmethod
    def columns(self, remote: bool) -> list[str]: ...

    @abstractmethod
    def cells(self, value: T, remote: bool) -> list[str]: ...


class Property(SchemaPart[T]):
    """A key in JSON and a column in CSV, unless it is for `only` one of them.

    A `local` property is never sent over HTTP, and is not in the JSON Schema.
    """

    def __init__(
        self,
        name: str,
        type: ValueType[V],
        read: Callable[[T], V],
        description: str,
        *,
        local: bool = False,
        only: Literal["json", "csv"] | None = None,
    ) -> None:
        self._name = name
        self._description = description
        self._is_local = local
        self._only = only
        self._is_omittable = isinstance(type, Omittable)
        self._json_schema = type.json_schema
        self._to_json: Callable[[T, bool], Json] = lambda value, remote: type.to_json(read(value), remote)
        self._to_cell: Callable[[T, bool], str] = lambda value, remote: type.to_cell(read(value), remote)

    def _is_in(self, format: Literal["json", "csv"], remote: bool) -> bool:
        return self._only in (None, format) and not (remote and self._is_local)

    def add_json(self, value: T, remote: bool, target: dict[str, Json]) -> None:
        if self._is_in("json", remote):
            written = self._to_json(value, remote)
            if written is not None or not self._is_omittable:
                target[self._name] = written

    def declare(self, components: Components, properties: JsonSchema, required: list[str]) -> None:
        if self._is_in("json", remote=True):
            properties[self._name] = self._json_schema(components) | {"description": self._description}
            if not self._is_omittable:
                required.append(self._name)

    def columns(self, remote: bool) -> list[str]:
        return [self._name] if self._is_in("csv", remote) else []

    def cells(self, value: T, remote: bool) -> list[str]:
        return [self._to_cell(value, remote)] if self._is_in("csv", remote) else []


class Schema(ValueType[T], SchemaPart[T]):
    """A JSON object, or a row of CSV. Its properties are read in order. `name` is its name in /openapi.json."""

    def __init__(self, name: str, description: str, *parts: SchemaPart[T]) -> None:
        self.name = name
        self.description = description
        self._parts = parts

    def to_json(self, value: T, remote: bool = False) -> dict[str, Json]:
        target: dict[str, Json] = {}
        self.add_json(value, remote, target)
        return target

    def json_schema(self, components: Components) -> JsonSchema:
        properties: JsonSchema = {}
        required: list[str] = []
        self.declare(components, properties, required)
        # Other keys are not forbidden, so that a later release may add some without breaking a generated client.
        schema: JsonSchema = {
            "title": self.name,
            "description": self.description,
            "type": "object",
            "properties": properties,
            "required": required,
        }
        if components.setdefault(self.name, schema) != schema:
            raise ValueError(f"two schemas are named {self.name}")
        return {"$ref": f"#/components/schemas/{self.name}"}

    def add_json(self, value: T, remote: bool, target: dict[str, Json]) -> None:
        for part in self._parts:
            part.add_json(value, remote, target)

    def declare(self, components: Components, properties: JsonSchema, required: list[str]) -> None:
        for part in self._parts:
            part.declare(components, properties, required)

    def columns(self, remote: bool = False) -> list[str]:
        return [column for part in self._parts for column in part.columns(remote)]

    def cells(self, value: T, remote: bool = False) -> list[str]:
        return [cell for part in self._parts for cell in part.cells(value, remote)]


class Flattened(SchemaPart[T]):
    """The properties of another schema, as if they were this one's. Their value is read once for all of them."""

    def __init__(self, schema: Schema[V], read: Callable[[T], V]) -> None:
        self._declare = schema.declare
        self._columns = schema.columns
        self._to_json: Callable[[T, bool], dict[str, Json]] = lambda value, remote: schema.to_json(read(value), remote)
        self._cells: Callable[[T, bool], list[str]] = lambda value, remote: schema.cells(read(value), remote)

    def add_json(self, value: T, remote: bool, target: dict[str, Json]) -> None:
        target.update(self._to_json(value, remote))

    def declare(self, components: Components, properties: JsonSchema, required: list[str]) -> None:
        self._declare(components, properties, required)

    def columns(self, remote: bool) -> list[str]:
        return self._columns(remote)

    def cells(self, value: T, remote: bool) -> list[str]:
        return self._cells(value, remote)


class StreamedList(Generic[T]):
    """A JSON object with a list too long for memory under `key`, and then properties read from the number of rows."""

    def __init__(self, key: str, row: Schema[T], *trailer: SchemaPart[int]) -> None:
        self._key = key
        self._row = row
        self._trailer = trailer

    def json_chunks(self, rows: Iterable[T], encode: Callable[[Json], bytes], remote: bool = False) -> Iterator[bytes]:
        """The JSON text, a row at a time. `encode` gives the text of one value."""
        yield b"{%b: [" % encode(self._key)
        count = 0
        for count, row in enumerate(rows, 1):
            yield (b", " if count > 1 else b"") + encode(self._row.to_json(row, remote))
        trailer: dict[str, Json] = {}
        for part in self._trailer:
            part.add_json(count, remote, trailer)
        yield b"]%b}" % b"".join(b", %b: %b" % (encode(key), encode(value)) for key, value in trailer.items())
