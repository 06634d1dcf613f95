"""Routes that reply with JSON. One schema both writes a route's reply and describes it in /openapi.json."""

import json
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from fastapi import APIRouter, Response

from fragidx.api.serialization.results import REFUSAL
from fragidx.api.serialization.schema import Schema
from fragidx.api.serialization.value_types import Components
from fragidx.json_types import Json

P = ParamSpec("P")
T = TypeVar("T")


def json_response(value: Json, status: int = 200) -> Response:
    return Response(json.dumps(value), status, media_type="application/json")


class JsonRoutes:
    """A router, and the named schemas that its routes refer to."""

    def __init__(self, router: APIRouter) -> None:
        self.router = router
        self.components: Components = {}

    def get(self, path: str, schema: Schema[T]) -> Callable[[Callable[P, T]], Callable[P, T]]:
        """Adds a GET route, whose function returns a value that `schema` writes."""

        def add(function: Callable[P, T]) -> Callable[P, T]:
            @wraps(function)  # FastAPI reads the parameters from the wrapped function
            def endpoint(*args: P.args, **kwargs: P.kwargs) -> Response:
                return json_response(schema.to_json(function(*args, **kwargs), remote=True))

            success, refusal = self._documented(schema), self._documented(REFUSAL)
            self.router.add_api_route(
                path, endpoint, response_model=None, responses={200: success, "4XX": refusal, "5XX": refusal}
            )
            return function

        return add

    def _documented(self, schema: Schema[T]) -> dict[str, Json]:
        """An OpenAPI response object."""
        return {"content": {"application/json": {"schema": schema.json_schema(self.components)}}}
