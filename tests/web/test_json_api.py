"""The JSON API's real replies, against the server's own /openapi.json and against the commands' --json."""

import json
import shutil
from datetime import datetime
from types import SimpleNamespace

import pytest
from jsonschema import Draft202012Validator, FormatChecker, ValidationError
from samples import each_gzipped, message, response, zipped
from serving import serving

import fragidx

PAGE = "http://town.example/"
# Each request, and the command that asks the same.
REQUESTS = {
    "search?q=meadow": "search meadow",
    "search?q=meadow&at=&from=2006&to=&versions=true&sort=&limit=&offset=": "search meadow --from 2006 --versions",
    "search?q=absent": "search absent",
    "changes?q=never": "changes never",
    "changes?q=meadow&kind=removed": "changes meadow --removed",
    "timeline?q=never&by=month": "timeline never --by month",
    f"history?id={PAGE}": f"history {PAGE}",
    "history?id=notes": "history notes",
    "history?id=gone": "history gone",
    f"show?id={PAGE}&at=2005": f"show {PAGE} --at 2005",
    f"diff?id={PAGE}": f"diff {PAGE}",
    "diff?id=one@example.org": "diff one@example.org",
    f"blame?id={PAGE}": f"blame {PAGE}",
    "stats": "stats",
}
RELEASED_SCHEMAS = """Blame Change Changes Diff Edit HTTPValidationError History Hit Passage Period Problem Refusal
    Results Span Text Timeline ValidationError Version""".split()

FORMATS = FormatChecker(())


@FORMATS.checks("date-time", ValueError)
def is_time(value):
    return not isinstance(value, str) or datetime.fromisoformat(value).tzinfo is not None


def validate(spec, request, status, body):
    """The served schemas allow for the keys of later releases. Here a key that is not declared fails."""
    schemas = {name: schema | {"additionalProperties": False} for name, schema in spec["components"]["schemas"].items()}
    replies = spec["paths"][f"/api/{request.partition('?')[0]}"]["get"]["responses"]
    schema = (replies.get(str(status)) or replies[f"{status // 100}XX"])["content"]["application/json"]["schema"]
    assert "$ref" in schema
    Draft202012Validator(schema | {"components": {"schemas": schemas}}, format_checker=FORMATS).validate(body)


def checked_reply(server, request, status=200):
    reply = server.get(f"/api/{request}")
    assert (reply.status, reply.headers["Content-Type"]) == (status, "application/json"), reply.body
    body = json.loads(reply.body)
    validate(json.loads(server.get("/openapi.json").body), request, status, body)
    return body


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A server on an index whose captures have every kind of detail."""
    root = tmp_path_factory.mktemp("api")
    first, second = response(PAGE, 2005, "The meadow will never go."), response(PAGE, 2010, "The meadow will go.")
    (root / "crawl.zip").write_bytes(zipped({"crawl.warc.gz": each_gzipped(first + second)}))
    (root / "one.eml").write_bytes(message("About the meadow."))
    with fragidx.open(root / "a.fx", create=True) as index:
        index.add_source(root / "crawl.zip", root / "one.eml")
        index.add_source(
            [
                fragidx.Capture("notes", "2006", "A meadow.", "Notes", {"commit": "c0ffee", "revision": "7"}),
                fragidx.Capture("notes", "2008", None),
                fragidx.Capture("gone", "2008", None),
            ]
        )
    with serving(root / "a.fx") as server:
        yield SimpleNamespace(**vars(server), folder=root / "a.fx", spec=json.loads(server.get("/openapi.json").body))


def test_the_document_has_the_released_names_and_every_route_is_tried(server):
    schemas = server.spec["components"]["schemas"]
    assert set(schemas) >= {*RELEASED_SCHEMAS, "Stats"}
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    routes = {path for path in server.spec["paths"] if path.startswith("/api/")}
    assert routes == {f"/api/{request.partition('?')[0]}" for request in REQUESTS}


@pytest.mark.parametrize(("request_", "command"), REQUESTS.items(), ids=list(REQUESTS))
def test_a_reply_fits_its_schema_and_is_the_commands_json_less_local_paths(server, run, request_, command):
    def without_paths(pairs):
        return {key: value for key, value in pairs if key not in ("file", "member")}

    name, *rest = command.split()
    printed = json.loads(run(name, server.folder, *rest, "--json").out, object_pairs_hook=without_paths)
    assert json.dumps(checked_reply(server, request_)) == json.dumps(printed)  # as text, so that order counts


def test_details_are_flattened_and_only_the_commands_give_paths(server, run):
    hits = checked_reply(server, "search?q=meadow&versions=true")["hits"]
    assert {key for hit in hits for key in hit} >= {"url", "offset", "skip", "commit", "revision", "fingerprint"}
    printed = json.loads(run("search", server.folder, "meadow", "--versions", "--json").out)["hits"]
    with fragidx.open(server.folder) as index:
        for hit, ours, theirs in zip(index.search("meadow", versions=True), printed, hits, strict=True):
            usual = ["id", "begin", "end", "score", "title", "snippet", "highlights"]
            assert list(ours) == [*usual, *hit.details, "periods"]
            assert ours.items() >= hit.details.items()
            assert ours.keys() - theirs.keys() == ({"file", "member"} if hit.id.endswith("example/") else set())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda body: body.update(undeclared=1),
        lambda body: body["hits"][0].update(file="crawl.warc"),
        lambda body: body["hits"][0]["periods"][0].update(undeclared=1),
        lambda body: body["hits"][0].pop("end"),
        lambda body: body["hits"][0].update(begin="2005-06-01 12:00"),
        lambda body: body.update(total="1"),
    ],
)
def test_a_reply_that_strays_from_its_schema_is_noticed(server, spoil):
    body = checked_reply(server, "search?q=meadow")
    spoil(body)
    with pytest.raises(ValidationError):
        validate(server.spec, "search", 200, body)


@pytest.mark.parametrize(
    ("request_", "status", "reason"),
    [
        ("search?q=(a", 400, "bad query at character 1"),
        ("changes?q=a&limit=101", 400, "limit"),
        ("timeline?q=a&by=century", 400, "by"),
        ("history", 400, "id: field required"),
        ("show?id=gone", 404, "only ever captured as gone"),
        ("diff?id=notes&new=1990", 404, "did not exist"),
        ("blame?id=none", 404, "there is no document 'none'"),
    ],
)
def test_a_refusal_fits_its_schema_and_gives_no_path_away(server, request_, status, reason):
    error = checked_reply(server, request_, status)["error"]
    assert reason in error
    assert str(server.folder) not in error


@pytest.mark.damages
def test_partial_results_and_damage_fit_their_schemas(folder, run):
    with fragidx.open(folder, create=True, partitions=2) as index:
        for number in range(20):
            index.add(f"page{number}", "A meadow.", "2005")
    shutil.rmtree(next(folder.glob("0001-*")))
    with serving(folder, "--partial") as server:
        for name in ("search", "changes", "timeline", "stats"):
            body = checked_reply(server, f"{name}?q=meadow")
            assert list(body)[-2:] == ["partial", "missing"]
            assert (body["partial"], [problem["place"] for problem in body["missing"]]) == (True, ["partition 1"])
            query = [] if name == "stats" else ["meadow"]
            assert body == json.loads(run(name, folder, *query, "--partial", "--json", status=3).out)
        lost = next(n for n in range(20) if server.get(f"/api/history?id=page{n}").status != 200)
        assert "partition 1" in checked_reply(server, f"history?id=page{lost}", 500)["error"]
