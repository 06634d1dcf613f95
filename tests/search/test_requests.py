"""A query is parsed once, and the request and its results can travel between processes."""

import pickle

import pytest

import fragidx
from fragidx.search import request
from fragidx.search.collectors.changes import ChangesCollector
from fragidx.search.collectors.top_hits import TopHitsCollector
from fragidx.search.query import Query


@pytest.mark.parametrize("kind", ["ordinary", "partitioned", "published"])
def test_a_query_is_parsed_once(folder, tmp_path, monkeypatch, kind):
    with fragidx.open(folder, create=True, partitions=None if kind == "ordinary" else 3) as index:
        index.add_source((f"d{n}", f"{2000 + n}", f"free parking lot {n}") for n in range(9))
        index.commit()
        index.publish(tmp_path / "store")
    parsed, parse = [], request.parse
    monkeypatch.setattr(request, "parse", lambda text, rules: parsed.append(text) or parse(text, rules))
    with fragidx.open(tmp_path / "store" if kind == "published" else folder) as index:
        assert all(hit.snippet and hit.periods for hit in index.search('"parking lot" fr*').hits)
        assert all(change.after for change in index.changes("parking").hits)
        assert index.timeline("lot")[-1].matching == 9
    assert parsed == ['"parking lot" fr*', "parking", "lot"]


def subclasses(kind):
    for subclass in kind.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


def test_every_kind_of_node_that_the_parser_makes_survives_pickling():
    sent = request.parse_request('(a OR "b c" OR d*) -e site:x.org id:y* *', 2, "2005", None, None, began=True)
    received = pickle.loads(pickle.dumps(sent))
    assert repr(received) == repr(sent)
    ours = {kind for kind in subclasses(Query) if kind.__module__.startswith("fragidx") and kind.__name__[0] != "_"}
    made_later = {kind.__name__ for kind in ours - set(map(type, received.query.nodes()))}
    assert made_later == {"TermSetQuery", "IdSetQuery"}


def test_a_part_survives_pickling(index):
    index.add_source([("a", "2001", "word"), ("a", "2002", None), ("b", "2003", "word word")])
    partition, asked = index._handle.reader().partition(0), request.parse_request("word", 2, None, None, None)

    def described(page):
        return page.total, [(hit.ref(), hit.document, hit.id, hit.score, hit.is_last_match) for hit in page.hits]

    for collector, total in ((TopHitsCollector(10), 2), (ChangesCollector(asked.start, asked.stop, None, 10, 0), 3)):
        collector = pickle.loads(pickle.dumps(collector))
        part = partition.collect_part(collector.rewrite(asked), collector, None).value
        collector.prepare_merge(part, partition.snapshot)
        assert described(pickle.loads(pickle.dumps(part))) == described(part)
        assert part.total == len(part.hits) == total
