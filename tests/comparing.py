"""Holds an index's answers against the reference's."""

from collections import Counter

import pytest
from histories import LAST_TIME, random_query, typed
from reference import moment, words


def periods_of(matches, id):
    periods = []
    for version, _ in matches:
        if version.id == id and periods and periods[-1][1] == version.begin:
            periods[-1][1] = version.end
        elif version.id == id:
            periods.append([version.begin, version.end])
    return periods


def random_range(rng):
    time = rng.randint(-2, LAST_TIME + 2)
    return rng.choice(((None, None), (None, None), (time, time), (time, time + 15), (time, None), (None, time)))


def check_query(index, reference, rng):
    tree = random_query(rng, reference.versions)
    query = typed(rng, tree)
    start, stop = random_range(rng)
    began, versions, sort = rng.random() < 0.2, rng.random() < 0.5, rng.choice(("relevance", "relevance", "date"))
    matches = reference.matches(tree)
    wanted = [(version, score) for version, score in matches if version.during(start, stop, began)]
    if not versions:
        best = sorted(
            wanted, key=lambda match: (round(match[1], 9), match[0].begin, match[0].end is None, match[0].end or 0)
        )
        wanted = list({version.id: (version, score) for version, score in best}.values())
    how = {"start": moment(start), "end": moment(stop), "versions": versions, "sort": sort, "began": began}
    context = f"{query} {how}"

    every = index.search(query, limit=None, **how)
    assert every.total == len(wanted), context
    assert Counter((hit.id, hit.begin, hit.end) for hit in every) == Counter(v.key for v, _ in wanted), context
    assert sorted(hit.score for hit in every) == pytest.approx(sorted(score for _, score in wanted)), context
    order = [(-hit.score, -hit.begin.timestamp(), hit.id) for hit in every]
    if sort == "date":
        order = [(begin, score, id) for score, begin, id in order]
    assert order == sorted(order), context

    limit, offset = rng.choice((0, 1, 2, 3, 10)), rng.choice((0, 0, 1, 4))
    page = index.search(query, limit=limit, offset=offset, **how)
    assert page.total == every.total, context
    expected = every.hits[offset : offset + limit]
    assert [(h.id, h.begin, h.score) for h in page] == [(h.id, h.begin, h.score) for h in expected], context

    for hit in page.hits[:2]:
        assert any(v.key == (hit.id, hit.begin, hit.end) and v.text == hit.text for v, _ in matches), context
        assert any(b <= hit.begin and (e is None or (hit.end and hit.end <= e)) for b, e in hit.periods), context
        assert set(hit.periods) <= {(moment(b), moment(e)) for b, e in periods_of(matches, hit.id)}, context
        if start is stop is None:
            assert len(hit.periods) == len(periods_of(matches, hit.id)), context
        if tree[0] == "words":
            assert any(words(tree[1])[0] in words(hit.snippet[a:b]) for a, b in hit.highlights), context


def check_changes(index, reference, rng):
    tree = random_query(rng, reference.versions)
    query, matches = typed(rng, tree), reference.matches(tree)
    start, stop = random_range(rng)
    kind = rng.choice((None, None, "added", "removed"))
    begins, ends = (Counter((v.id, getattr(v, side)) for v, _ in matches) for side in ("begin", "end"))
    wanted = [(time, "added", id) for id, time in begins - ends]
    wanted += [(time, "removed", id) for id, time in ends - begins if time is not None]
    wanted = [
        c
        for c in wanted
        if kind in (None, c[1]) and (start is None or start <= c[0]) and (stop is None or c[0] <= stop)
    ]
    wanted = [(moment(time), kind, id) for time, kind, id in sorted(wanted)]
    for limit, offset in ((None, 0), (3, 1)):
        found = index.changes(query, moment(start), moment(stop), limit, offset=offset, kind=kind)
        assert found.total == len(wanted), query
        assert [(c.time, c.kind, c.id) for c in found] == wanted[offset:][:limit], (query, start, stop)
    for change in found:
        assert (change.after if change.kind == "added" else change.before) is not None
        assert change.previous_capture < change.time if change.previous_capture else change.before is None


def check_contents(index, reference, rng):
    ids = sorted({version.id for version in reference.versions})
    assert [document.id for document in index.documents()] == ids
    assert [(v.id, v.begin, v.end) for id in ids for v in index.history(id)] == [v.key for v in reference.versions]
    time = rng.randint(0, LAST_TIME)
    alive = {version.id: version.text for version in reference.versions if version.during(time, time)}
    assert {capture.id: capture.text for capture in index.export(moment(time))} == alive
    for version in reference.versions:
        if version.begin != version.end:
            assert index.text(version.id, moment(version.begin)) == version.text
    stats = index.stats()
    assert (stats.versions, stats.words) == (len(reference.versions), sum(len(v.words) for v in reference.versions))
